import { saysClear, saysStop, splitCommand } from "../../protocol/commands.ts";
import type { SlackbotSettings } from "../settings.ts";

export type ThreadCommand =
  | {
      name:
        | "stop"
        | "release"
        | "status"
        | "help"
        | "show_goal"
        | "clear_goal"
        | "mute"
        | "unmute"
        | "setup"
        | "diff"
        | "connections";
    }
  | { name: "goal"; objective: string }
  | { name: "new"; request: string }
  | { name: "memory" | "signin"; rest: string };

/** Drops the mention that addresses the bot, at the start or the end. One in mid-sentence is part of the sentence. */
export function withoutAddress(text: string, botName: string): string {
  const mention = `@${botName}`;
  let rest = text.trim();
  if (rest.startsWith(mention) && !/^[\w'’-]/.test(rest.slice(mention.length))) {
    rest = rest.slice(mention.length).replace(/^[,:]/, "");
  }
  if (rest.endsWith(` ${mention}`)) rest = rest.slice(0, -mention.length);
  return rest.trim();
}

/** Anything else that starts with a slash, such as a path or a harness's own command, is a request like any other. */
export function readCommand(text: string, settings: SlackbotSettings): ThreadCommand | undefined {
  const { name, rest } = splitCommand(text);
  if (name === "/goal" || name === settings.BOBBIN_SLACK_GOAL_COMMAND) {
    if (!rest) return { name: "show_goal" };
    return saysClear(rest) ? { name: "clear_goal" } : { name: "goal", objective: rest };
  }
  if (name === "/release" || name === settings.BOBBIN_SLACK_RELEASE_COMMAND)
    return rest ? undefined : { name: "release" };
  if (name === "/stop" || saysStop(text)) return { name: "stop" };
  if (name === "/new") return { name: "new", request: rest };
  if (name === "/memory") return { name: "memory", rest };
  if (name === "/signin" && /^(\S*https?:\S+)?$/.test(rest)) return { name: "signin", rest };
  if (name === settings.BOBBIN_SLACK_SETUP_COMMAND && !rest) return { name: "setup" };
  const bare = (["status", "mute", "unmute", "setup", "diff", "connections"] as const).find(
    (each) => name === `/${each}`,
  );
  if (bare && !rest) return { name: bare };
  if ((name === "/help" || name === "help") && !rest) return { name: "help" };
  return undefined;
}
