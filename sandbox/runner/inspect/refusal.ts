import type { RefusalCode } from "../../../protocol/runner/reads.ts";

/** A read that cannot be answered, for a reason that its asker is told. */
export class Refusal extends Error {
  readonly code: RefusalCode;

  constructor(code: RefusalCode, message: string) {
    super(message);
    this.code = code;
  }
}
