import type { FrontEnd } from "../sdk/front-end/index.ts";
import type { GitHub } from "./github/client.ts";
import type { People } from "./github/people.ts";
import type { GithubbotSettings } from "./settings.ts";
import type { Identity } from "./token.ts";

/** What every part of the githubbot is given. */
export interface Bot extends FrontEnd {
  settings: GithubbotSettings;
  github: GitHub;
  people: People;
  identity: Identity;
}
