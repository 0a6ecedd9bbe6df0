const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

interface Use {
  at: number;
  points: number;
  isCreation: boolean;
  /** An answer of 304 costs points, but nothing of the hour's quota. */
  isFree: boolean;
}

export interface Verdict {
  headers: Record<string, string>;
  /** Why the request is refused, if it is. */
  refusal?: string;
}

/** GitHub's limits on one account. */
export class Limits {
  #uses: Use[] = [];

  admit(method: string, isFree: boolean): Verdict {
    const at = Date.now();
    this.#uses = this.#uses.filter((use) => use.at > at - HOUR);
    const use = { at, points: method === "GET" ? 1 : 5, isCreation: method === "POST", isFree };
    const hour = [...this.#uses, use];
    const minute = hour.filter((one) => one.at > at - MINUTE);
    const creations = (uses: Use[]): number => uses.filter((one) => one.isCreation).length;
    const remaining = 5000 - hour.filter((one) => !one.isFree).length;
    const headers = {
      "x-ratelimit-limit": "5000",
      "x-ratelimit-remaining": String(Math.max(remaining, 0)),
      "x-ratelimit-reset": String(Math.ceil(((hour[0]?.at ?? at) + HOUR) / 1000)),
    };
    if (remaining < 0) return { headers, refusal: "API rate limit exceeded" };
    const points = minute.reduce((sum, one) => sum + one.points, 0);
    if (points > 900 || (use.isCreation && (creations(minute) > 80 || creations(hour) > 500)))
      return { headers: { ...headers, "retry-after": "60" }, refusal: "You have exceeded a secondary rate limit." };
    this.#uses.push(use);
    return { headers };
  }
}
