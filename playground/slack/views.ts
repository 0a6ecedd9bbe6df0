import { type Block, SlackError } from "./types.ts";

/** A form or an App Home. */
export interface View {
  id: string;
  type: "modal" | "home";
  blocks: Block[];
  title?: Block;
  submit?: Block;
  close?: Block;
  callback_id?: string;
  private_metadata?: string;
  /** By block id: what the app said of the last submission, and what had been entered. */
  errors?: Record<string, string>;
  entered?: Record<string, string | string[]>;
}

const TRIGGER_MS = 3000;

/** What each person has open, by their id. */
export class Views {
  readonly forms = new Map<string, View>();
  readonly homes = new Map<string, View>();
  /** A test on a busy machine may allow longer. */
  triggerMs = TRIGGER_MS;
  readonly #triggers = new Map<string, { user: string; at: number; isUsed: boolean }>();

  issueTrigger(id: string, user: string): string {
    this.#triggers.set(id, { user, at: Date.now(), isUsed: false });
    return id;
  }

  /** A trigger opens one form, within three seconds. Returns whose it is. */
  useTrigger(id: string | undefined): string {
    const trigger = this.#triggers.get(id ?? "");
    if (!trigger) throw new SlackError("invalid_trigger_id");
    if (trigger.isUsed) throw new SlackError("exchanged_trigger_id");
    if (Date.now() - trigger.at > this.triggerMs) throw new SlackError("expired_trigger_id");
    trigger.isUsed = true;
    return trigger.user;
  }
}
