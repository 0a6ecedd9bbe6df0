import { createHmac, timingSafeEqual } from "node:crypto";
import { noteTime, sleptSince } from "../../../lib/awake.ts";
import type { Origin } from "../../../protocol/api/origin.ts";

interface OfSandbox {
  sandboxId: string;
}

/** One call of one tool. `sandboxId` is the tool's host; the rest says for whom it runs. */
export interface ToolCallClaims extends OfSandbox {
  callId: string;
  tool: string;
  threadKey: string | null;
  requester: string | null;
  turnId: string | null;
  attempt: number | null;
  /** Absent if a replica of the first release made the call. */
  origin?: Origin | null;
}

export interface ClaimsByKind {
  enrolment: OfSandbox;
  runner: OfSandbox;
  agent: OfSandbox;
  proxy: OfSandbox;
  tool_call: ToolCallClaims;
}
export type TokenKind = keyof ClaimsByKind;
export type VerifiedToken = { [Kind in TokenKind]: { kind: Kind } & ClaimsByKind[Kind] }[TokenKind];

const PREFIXES: Record<TokenKind, string> = {
  enrolment: "enr1",
  runner: "run1",
  agent: "sbx1",
  proxy: "pxy1",
  tool_call: "call1",
};

/** Signed tokens for what runs in and beside a sandbox. Each names its sandbox, and is void once that stops. */
export class Tokens {
  /** From this replica's settings. Another replica may have put a newer one in force. */
  readonly ownKey: string;
  /** The first one signs. The others are those of sandboxes from before a rotation. */
  #keys: string[];
  #read: (() => Promise<string[]>) | undefined;
  #loading: Promise<void> = Promise.resolve();

  constructor(signingKey: string) {
    this.ownKey = signingKey;
    this.#keys = [signingKey];
  }

  follow(read: () => Promise<string[]>): Promise<void> {
    this.#read = read;
    return this.reload();
  }

  /** One at a time, so that an older answer never replaces a newer one. */
  reload(): Promise<void> {
    const load = async (): Promise<void> => {
      const keys = await this.#read?.();
      if (keys?.length) this.#keys = keys;
    };
    this.#loading = this.#loading.then(load, load);
    return this.#loading;
  }

  /** With no lifetime, it lasts as long as its sandbox. */
  issue<Kind extends TokenKind>(kind: Kind, claims: ClaimsByKind[Kind], lifetimeSeconds?: number): string {
    const issuedAt = noteTime();
    const times =
      lifetimeSeconds === undefined ? { expiresAt: null } : { issuedAt, expiresAt: issuedAt + lifetimeSeconds * 1000 };
    const body = `${PREFIXES[kind]}.${Buffer.from(JSON.stringify({ kind, ...toStoredClaims(claims), ...times })).toString("base64url")}`;
    return `${body}.${this.sign(body)}`;
  }

  /** Checks the signature and the expiry. Whether the sandbox still runs is for `authenticate` to ask. */
  verify(token: string): VerifiedToken | undefined {
    const [prefix, payload = "", signature = "", extra] = token.split(".");
    if (extra !== undefined || !this.isSigned(`${prefix}.${payload}`, signature)) return undefined;
    const { issuedAt, expiresAt, runtimeId, executionId, ...claims } = JSON.parse(
      Buffer.from(payload, "base64url").toString(),
    );
    // Nothing could renew it while the machine slept.
    if (expiresAt !== null && expiresAt + sleptSince(issuedAt ?? expiresAt) <= Date.now()) return undefined;
    return { ...claims, sandboxId: runtimeId, ...(executionId !== undefined && { turnId: executionId }) };
  }

  /** The same, for a token that may be signed with a key which this replica has yet to hear of. */
  async verifyAfresh(token: string): Promise<VerifiedToken | undefined> {
    return this.verify(token) ?? this.reload().then(() => this.verify(token));
  }

  /** Other uses must start their text with a word of their own, so that it can never pass as a token. */
  sign(text: string, key = this.#keys[0] ?? this.ownKey): string {
    return createHmac("sha256", key).update(text).digest("base64url");
  }

  isSigned(text: string, signature: string): boolean {
    return this.#keys.some((key) => {
      const [given, wanted] = [Buffer.from(signature), Buffer.from(this.sign(text, key))];
      return given.length === wanted.length && timingSafeEqual(given, wanted);
    });
  }
}

export function looksLikeToken(credential: string): boolean {
  return Object.values(PREFIXES).some((prefix) => credential.startsWith(`${prefix}.`));
}

/** Claims are signed and stored under their released names, which older replicas read too. */
export function toStoredClaims({ sandboxId, turnId, ...others }: Partial<ToolCallClaims>): object {
  return { runtimeId: sandboxId, executionId: turnId, ...others };
}
