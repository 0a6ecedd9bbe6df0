import { wireUser } from "../wire.ts";
import { page } from "./conversations.ts";
import type { Methods } from "./method.ts";

export const userMethods: Methods = {
  "users.list": {
    scope: "users:read",
    perMinute: 20,
    run: (args, workspace) => page(workspace, args, "members", [...workspace.users.values()], wireUser),
  },
};
