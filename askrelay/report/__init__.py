"""`askrelay report`: how the apps are used and rated, for the people who write them."""
