import { allNodes } from "../block-tree.ts";
import type { Delivery, Events } from "../delivery/events.ts";
import type { Ack } from "../delivery/transport.ts";
import { checkView } from "../rules/views.ts";
import type { Block } from "../types.ts";
import { IDS, type Workspace } from "../workspace.ts";

type Entered = Record<string, string | string[]>;

/** Forms and the App Home. What they show is in `workspace.views`. */
export interface ViewDriver {
  openHome(user?: string): Promise<Delivery>;
  /** `control` is an action id or a label. */
  clickHome(control: string, options?: { user?: string; blockId?: string }): Promise<Ack>;
  /** `entered` is by block id: text, or options' values. Other inputs keep what they show. */
  submit(entered: Entered, user?: string): Promise<Ack>;
}

export function createViewDriver(
  workspace: Workspace,
  events: Events,
  interact: (user: string, fields: Record<string, unknown>) => Promise<Ack>,
): ViewDriver {
  return {
    openHome(user = IDS.you) {
      const channel = workspace.directChannel(user).id;
      return events.deliver(events.ifSubscribed({ type: "app_home_opened", user, channel, tab: "home" }));
    },
    clickHome(control, { user = IDS.you, blockId } = {}) {
      const view = workspace.views.homes.get(user);
      const pressed = allNodes(view?.blocks.filter(({ block_id }) => !blockId || block_id === blockId)).find(
        ({ action_id, text }) => action_id === control || (text as Block)?.text === control,
      );
      if (!pressed) throw new Error(`The App Home has no control named ${control}.`);
      return interact(user, {
        type: "block_actions",
        view,
        container: { type: "view", view_id: view?.id },
        actions: [pressed],
      });
    },
    async submit(entered, user = IDS.you) {
      const view = workspace.views.forms.get(user);
      if (!view?.submit) throw new Error("There is no form to submit.");
      const inputs = view.blocks.filter(({ type }) => type === "input");
      const unknown = Object.keys(entered).find((name) => !inputs.some(({ block_id }) => block_id === name));
      if (unknown) throw new Error(`The form has no input named ${unknown}.`);
      const values = inputs.map(({ block_id = "", element }) => {
        const control = element as Block;
        return [
          block_id,
          { [control.action_id ?? ""]: { type: control.type, ...stateOf(control, entered[block_id]) } },
        ];
      });
      const ack = await interact(user, {
        type: "view_submission",
        view: { ...view, state: { values: Object.fromEntries(values) } },
      });
      if (ack.ok && ack.body?.response_action === "errors") Object.assign(view, { errors: ack.body.errors, entered });
      else if (ack.ok && ack.body?.response_action === "update")
        workspace.views.forms.set(user, checkView("modal", view.id, ack.body.view));
      else if (ack.ok) workspace.views.forms.delete(user);
      workspace.emit("changed");
      return ack;
    },
  };
}

function stateOf(control: Block, entered: string | string[] | undefined): object {
  if (control.type === "plain_text_input") return { value: String(entered ?? control.initial_value ?? "") || null };
  const options = [entered ?? []]
    .flat()
    .filter(Boolean)
    .map((wanted) => {
      const found = (control.options as Block[]).find(({ value }) => value === wanted);
      if (!found) throw new Error(`The menu has no option ${wanted}.`);
      return found;
    });
  if (control.type === "static_select")
    return { selected_option: (entered === undefined ? control.initial_option : options[0]) ?? null };
  return { selected_options: entered === undefined ? (control.initial_options ?? []) : options };
}
