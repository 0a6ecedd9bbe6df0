import type { Delivery, Events } from "../delivery/events.ts";
import type { User } from "../types.ts";
import { wireUser } from "../wire.ts";
import { IDS, type Workspace } from "../workspace.ts";

/** Changes to who is where, with their events. */
export interface PeopleDriver {
  join(user: string, channel: string): Promise<Delivery>;
  leave(user: string, channel: string): Promise<Delivery>;
  /** Such as `{ deleted: true }`, which closes the account. */
  changeUser(user: string, changes: Partial<User>): Promise<Delivery>;
}

export function createPeopleDriver(workspace: Workspace, events: Events): PeopleDriver {
  function move(type: string, change: "add" | "delete", user: string, channel: string): Promise<Delivery> {
    const members = workspace.channels.get(channel)?.members;
    if (!members) throw new Error(`There is no channel ${channel}.`);
    members[change](workspace.user(user).id);
    // An app hears only of the channels that it is in.
    return events.deliver(members.has(IDS.botUser) ? events.ifSubscribed({ type, user, channel, team: IDS.team }) : []);
  }

  return {
    join: (user, channel) => move("member_joined_channel", "add", user, channel),
    leave: (user, channel) => move("member_left_channel", "delete", user, channel),
    changeUser(id, changes) {
      const user = wireUser(workspace, Object.assign(workspace.user(id), changes));
      return events.deliver(events.ifSubscribed({ type: "user_change", user }));
    },
  };
}
