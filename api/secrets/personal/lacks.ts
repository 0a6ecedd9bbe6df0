import { ApiError } from "../../../lib/errors.ts";
import type { SecretDeclaration } from "../../../protocol/secrets/declarations.ts";
import type { ResolvedSecret } from "../../../protocol/secrets/resolved.ts";
import type { Declarations } from "../declarations.ts";
import { SecretFailure } from "../failure.ts";
import type { ConnectedApp } from "../github/app.ts";
import type { Reading } from "../reading.ts";
import type { Values } from "../values.ts";
import type { Accounts } from "./accounts.ts";
import { type Asking, declaredService, githubService, isPlainGitHub, type Service, type TurnScope } from "./service.ts";

interface Parts {
  declarations: Declarations;
  app: ConnectedApp;
  values: Values;
  accounts: Accounts;
}

export const NO_PERSON =
  "It takes a person's own account, and no person is behind this turn. A person must ask for this, or an operator can store a shared value";

export const connectionNeeded = (message: string): ApiError => new ApiError(403, "CONNECTION_NEEDED", message);

/** Notices that a turn lacks a credential which its person could give, and has them asked. */
export class Lacks {
  readonly #parts: Parts;
  asking: Asking | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** All that the declarations let people connect. */
  async services(): Promise<Service[]> {
    const found = await Promise.all(this.#parts.declarations.all().map((secret) => this.#serviceOf(secret)));
    const services = found.filter((service) => service !== undefined);
    return services.filter((service) => services.find(({ name }) => name === service.name) === service);
  }

  /**
   * Resolves a secret. One that a person could give is reported as deferred, so the proxy names it when a request needs
   * it. Only then is the person asked.
   */
  async resolve(
    secret: SecretDeclaration,
    reading: Reading,
    scope: TurnScope,
    resolve: () => Promise<ResolvedSecret[]>,
  ): Promise<ResolvedSecret[]> {
    const service = await this.#serviceOf(secret);
    if (!service) return resolve();
    const asking = this.asking?.isPersonal(scope) ? this.asking : undefined;
    reading.isPersonal = asking !== undefined;
    try {
      const resolved = await resolve();
      return reading.isPersonal && reading.isOwn ? resolved.map((one) => ({ ...one, isPersonal: true })) : resolved;
    } catch (error) {
      const isLack = error instanceof SecretFailure && (error.needsLogin || error.state === "unset");
      // The operator's client secret may be what is unset, and connecting again would not mend that.
      if (!isLack || (error.state === "unset" && reading.isOwn)) throw error;
      const isDeclared = declaredService(secret) !== undefined;
      if (!asking) throw isDeclared && !error.needsLogin ? new SecretFailure(NO_PERSON, "unset") : error;
      if (!reading.lookup.mayWait) throw new SecretFailure("its person is asked when it is first used", "deferred");
      const told = await asking.ask(service, scope);
      throw new SecretFailure(isDeclared ? told : `${error.message}. ${told}`);
    }
  }

  /** Throws if one of these is a personal credential with no value that works here, having asked for each that is. */
  async require(declared: SecretDeclaration[], scope: TurnScope): Promise<void> {
    const told: string[] = [];
    for (const secret of declared) {
      const service = await this.#serviceOf(secret);
      if (!service || (await this.#hasValue(service.name, scope))) continue;
      const asking = this.asking?.isPersonal(scope) ? this.asking : undefined;
      told.push(asking ? await asking.ask(service, scope) : `${service.title} cannot be used. ${NO_PERSON}.`);
    }
    if (told.length > 0) throw connectionNeeded(told.join(" "));
  }

  async #hasValue(name: string, scope: TurnScope): Promise<boolean> {
    const { address } = (await this.#parts.values.find(name, scope)) ?? {};
    return address?.scope === "user"
      ? !(await this.#parts.accounts.isDead(address.scopeId, name))
      : address !== undefined;
  }

  async #serviceOf(secret: SecretDeclaration): Promise<Service | undefined> {
    const { site } = this.#parts.app;
    if (!isPlainGitHub(secret, site)) return declaredService(secret);
    return githubService(site, (await this.#parts.app.read().catch(() => undefined))?.clientId);
  }
}
