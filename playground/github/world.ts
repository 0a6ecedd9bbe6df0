import { type Account, nextId, Refused, type Repository } from "./repository.ts";

export type Permission = "admin" | "write" | "read" | "none";

/** The accounts, tokens and repositories of the playground's GitHub. */
export class World {
  readonly repositories = new Map<string, Repository>();
  /** The login that each token acts as. */
  readonly tokens = new Map<string, string>();
  /** For all repositories alike. Anyone who is not listed may write. */
  readonly permissions = new Map<string, Permission>([["stranger", "read"]]);
  readonly #accounts = new Map<string, Account>();

  /** An account is made when it is first named. One that ends in `[bot]` is an App's. */
  account(login: string): Account {
    const account = this.#accounts.get(login) ?? {
      login,
      id: nextId(),
      type: login.endsWith("[bot]") ? "Bot" : "User",
    };
    this.#accounts.set(login, account);
    return account;
  }

  /** Takes the forms of the API and of git alike. */
  caller(authorization = ""): Account | undefined {
    const [scheme = "", value = ""] = authorization.split(" ");
    const token = /^basic$/i.test(scheme) ? Buffer.from(value, "base64").toString().replace(/^.*?:/, "") : value;
    const login = this.tokens.get(token);
    return login === undefined ? undefined : this.account(login);
  }

  repository(name: string): Repository {
    const repository = this.repositories.get(name.toLowerCase());
    if (!repository) throw new Refused(404, "Not Found");
    return repository;
  }
}
