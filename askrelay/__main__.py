from askrelay.cli import main

main()
