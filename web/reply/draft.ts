import { LIMITS } from "../../protocol/api/limits.ts";
import { CONSOLE_LIMITS } from "../../protocol/console/contract.ts";
import { Store } from "../lib/store.ts";
import { dropFile, keepFile } from "./kept-files.ts";

export interface DraftFile {
  id: string;
  name: string;
  size: number;
  /** Set once it is uploaded, so that a second try does not upload it again. */
  uploaded?: { threadKey: string; id: string };
}

export interface Unsent {
  /** The reply's idempotency key. It changes with each edit, so the same words are taken once however often they are sent. */
  id: string;
  text: string;
  files: DraftFile[];
  /** For a new thread. `place` is a repository or an environment. */
  choices?: { harness?: string; place?: string };
}

/** `crypto.randomUUID` is missing on a page that is served over plain HTTP. */
export function randomId(): string {
  return [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

const drafts = new Map<string, Draft>();

/** What someone has written and not sent. It outlasts the page and the session, and all tabs share it. */
export class Draft extends Store<Unsent> {
  readonly #item: string;

  static of(writer: string, place: string): Draft {
    const item = `bobbin-draft ${writer} ${place}`;
    const draft = drafts.get(item) ?? new Draft(item);
    drafts.set(item, draft);
    return draft;
  }

  private constructor(item: string) {
    super(read(item));
    this.#item = item;
    addEventListener("storage", ({ key }) => key === item && this.set(read(item)));
  }

  write(text: string): void {
    this.#save({ text, id: randomId() });
  }

  /** The id changes too, or a second try would be taken for the first, which had other choices. */
  choose(change: Unsent["choices"]): void {
    this.#save({ choices: { ...this.value.choices, ...change }, id: randomId() });
  }

  /** Returns why each file that it did not take was left out. */
  async attach(files: File[]): Promise<string[]> {
    const refusals: string[] = [];
    for (const file of files) {
      const { name, size } = file;
      if (size > LIMITS.attachmentBytes) {
        refusals.push(`${name} is over the limit of ${LIMITS.attachmentBytes / 2 ** 20} MB.`);
      } else if (this.value.files.length >= CONSOLE_LIMITS.filesPerReply) {
        refusals.push(`${name} was left out: a message takes ${CONSOLE_LIMITS.filesPerReply} files.`);
      } else {
        const id = randomId();
        await keepFile(id, file);
        this.#save({ files: [...this.value.files, { id, name, size }], id: randomId() });
      }
    }
    return refusals;
  }

  detach(id: string): void {
    this.#save({ files: this.value.files.filter((file) => file.id !== id), id: randomId() });
    dropFile(id);
  }

  markUploaded(id: string, uploaded: DraftFile["uploaded"]): void {
    this.#save({ files: this.value.files.map((file) => (file.id === id ? { ...file, uploaded } : file)) });
  }

  /** What was added while it was on its way stays. */
  markSent(sent: Unsent): void {
    for (const { id } of sent.files) this.detach(id);
    const { text } = this.value;
    this.#save({ choices: undefined });
    if (text.startsWith(sent.text)) this.write(text.slice(sent.text.length));
  }

  #save(change: Partial<Unsent>): void {
    this.set({ ...this.value, ...change });
    try {
      if (this.value.text || this.value.files.length > 0) localStorage.setItem(this.#item, JSON.stringify(this.value));
      else localStorage.removeItem(this.#item);
    } catch {
      // Storage is full, so it lasts as long as the page.
    }
  }
}

function read(item: string): Unsent {
  return JSON.parse(localStorage.getItem(item) ?? "null") ?? { id: randomId(), text: "", files: [] };
}
