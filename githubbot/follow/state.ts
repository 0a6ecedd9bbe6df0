import type { Tally } from "./checks.ts";

/** What is remembered of a pull request between looks. It is stored, so a newer githubbot must read an older one's. */
export interface State {
  head: string;
  /** The branches to which a push would be as good as a merge. The API's gate reads this. */
  bases: string[];
  /** Changes whenever something is said or pushed. */
  signature: string;
  /** Looks since anything changed. */
  quietLooks: number;
  checks: Tally;
  hasConflict: boolean;
  verdicts: Record<string, string>;
  /** The reviews and comments that have been dealt with. */
  known: string[];
  /** The heads whose failed checks, and whose conflict, the agent has been told of. */
  toldOfChecks: string;
  toldOfConflict: string;
  /** Turns for a failed check or a conflict since all was last well. */
  fixes: number;
  /** Turns for a bot's review since a person last spoke. */
  botTurns: number;
  /** The last woken turn whose end has been looked at. */
  judgedTurn: string;
  /** It then answers only those who mention it. */
  isStopped: boolean;
  card: string;
}

const NO_CHECKS: Tally = { total: 0, running: 0, passed: 0, failed: 0 };

export function stateFrom(stored: object): State {
  return {
    ...{ head: "", signature: "", quietLooks: 0, checks: NO_CHECKS, hasConflict: false, verdicts: {}, known: [] },
    ...{ toldOfChecks: "", toldOfConflict: "", fixes: 0, botTurns: 0, judgedTurn: "", isStopped: false, card: "" },
    bases: [],
    ...stored,
  };
}
