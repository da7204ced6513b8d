"""Installing the app, rotating its tokens, and removing it."""

import secrets

from askrelay.sandbox.slack.host import Host
from askrelay.sandbox.slack.wire import APP_ID, BOT_USER, Json, Refusal, require


class OAuth:
    def __init__(self, slack: Host) -> None:
        self._slack, self._state = slack, slack.state

    def check_client(self, args: Json) -> None:
        require(args.get("client_id") == self._slack.client_id, "invalid_client_id")
        require(args.get("client_secret") == self._slack.client_secret, "bad_client_secret")

    def access(self, args: Json) -> Json:
        self.check_client(args)
        if args.get("grant_type") == "refresh_token":
            install = self._state.refresh_tokens.pop(args.get("refresh_token", ""), None)
            if not install or install.revoked:
                raise Refusal("invalid_refresh_token")
        elif not (install := self._state.codes.pop(args.get("code", ""), None)):
            raise Refusal("invalid_code")
        team, grid = install.workspace.id, install.workspace.enterprise
        if install.org_wide:
            self._state.org_wide.add(grid)
        granted: Json = {
            "app_id": APP_ID,
            "authed_user": {"id": "UADMIN"},
            "scope": ",".join(sorted(self._slack.scopes)),
            "token_type": "bot",
            "access_token": self._state.issue(install),
            "bot_user_id": BOT_USER,
            "team": None if install.org_wide else {"id": team, "name": f"Team {team}"},
            "enterprise": {"id": grid, "name": f"Org {grid}"} if grid else None,
            "is_enterprise_install": install.org_wide,
        }
        if install.expires_in:
            refresh_token = f"xoxe-1-{secrets.token_hex(12)}"
            self._state.refresh_tokens[refresh_token] = install
            granted |= {"refresh_token": refresh_token, "expires_in": install.expires_in}
        return granted

    def revoke(self, workspace: str) -> list[Json]:
        """End every install that reaches the workspace, and return the events that say so."""
        for install, _ in self._state.tokens.values():
            install.revoked |= workspace in self._state.reach(install)
        return [
            {"type": "app_uninstalled"},
            {"type": "tokens_revoked", "tokens": {"oauth": [], "bot": [BOT_USER]}},
        ]
