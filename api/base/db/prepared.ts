/** Statement texts come from the source alone, so there are few, and each is prepared once a connection. */
const names = new Map<string, string>();
/** Rises when every statement must be prepared again. It is part of each name. */
let generation = 0;

/** A second migration may commit between two tries. */
const TRIES = 3;

export function nameOf(text: string): string {
  if (!names.has(text)) names.set(text, `s${names.size}`);
  return `${names.get(text)}_${generation}`;
}

/**
 * Once a migration has changed the columns that a prepared statement returns, Postgres refuses that statement for as
 * long as the connection lasts. Then all statements get new names, and `work`, which changed nothing, is run again.
 */
export async function withFreshStatements<Result>(work: () => Promise<Result>): Promise<Result> {
  for (let tried = 1; ; tried++) {
    const used = generation;
    try {
      return await work();
    } catch (error) {
      if (!isStale(error) || tried === TRIES) throw error;
      if (generation === used) generation++;
    }
  }
}

/** "cached plan must not change result type". The message is translated, and the code alone means any missing feature. */
function isStale(error: unknown): boolean {
  const { code, routine } = (error ?? {}) as { code?: string; routine?: string };
  return code === "0A000" && routine === "RevalidateCachedQuery";
}
