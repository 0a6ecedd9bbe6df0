import { SlackError } from "../types.ts";
import { wireUser } from "../wire.ts";
import { listChannels, page } from "./conversations.ts";
import type { Methods } from "./method.ts";

export const userMethods: Methods = {
  "users.list": {
    scope: "users:read",
    perMinute: 20,
    run: (args, workspace) =>
      page(workspace, args, "members", [...workspace.users.values()], (user) => wireUser(workspace, user)),
  },
  "users.conversations": {
    perMinute: 50,
    run(args, workspace) {
      if (Number(args.limit) > 999) throw new SlackError("invalid_limit");
      return listChannels(workspace, args, workspace.user(args.user).id);
    },
  },
  "users.lookupByEmail": {
    scope: "users:read.email",
    perMinute: 50,
    run({ email = "" }, workspace) {
      const user = [...workspace.users.values()].find((each) => each.email?.toLowerCase() === email.toLowerCase());
      // A closed account is not found.
      if (!user || user.deleted) throw new SlackError("users_not_found");
      return { user: wireUser(workspace, user) };
    },
  },
};
