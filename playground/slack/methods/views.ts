import { type Args, parseJson } from "../rules/content.ts";
import { checkView } from "../rules/views.ts";
import { SlackError } from "../types.ts";
import type { View } from "../views.ts";
import { newId, type Workspace } from "../workspace.ts";
import type { Methods } from "./method.ts";

function read(args: Args, type: View["type"], id = newId("V")): View {
  return checkView(type, id, parseJson(args.view ?? "", "invalid_arguments"));
}

function show(workspace: Workspace, user: string, view: View): object {
  workspace.views[view.type === "home" ? "homes" : "forms"].set(user, view);
  workspace.emit("changed");
  return { view };
}

export const viewMethods: Methods = {
  "views.open": {
    perMinute: 100,
    run(args, workspace) {
      const view = read(args, "modal");
      return show(workspace, workspace.views.useTrigger(args.trigger_id), view);
    },
  },
  "views.update": {
    perMinute: 100,
    run(args, workspace) {
      const [user] = [...workspace.views.forms].find(([, { id }]) => id === args.view_id) ?? [];
      if (!user) throw new SlackError("not_found");
      return show(workspace, user, read(args, "modal", args.view_id));
    },
  },
  "views.publish": {
    perMinute: 100,
    run: (args, workspace) => show(workspace, workspace.user(args.user_id).id, read(args, "home")),
  },
};
