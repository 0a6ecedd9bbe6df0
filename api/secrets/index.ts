import { readSettings } from "../../lib/settings.ts";
import type { Loop } from "../../lib/timing.ts";
import type { SecretDeclaration } from "../../protocol/secrets/declarations.ts";
import type { ResolvedSecret, SecretSet } from "../../protocol/secrets/resolved.ts";
import type { Core, Subject } from "../base/core.ts";
import type { Router } from "../base/http/router.ts";
import { cloudsOf } from "../base/upstreams/clouds.ts";
import { upstreamSettings } from "../base/upstreams/settings.ts";
import { ConfigStore } from "./config-store.ts";
import { Declarations } from "./declarations.ts";
import { ConnectedApp } from "./github/app.ts";
import { isGitHubToken, type ReposOf, resolveGitHub } from "./github/identity.ts";
import { githubRoutes } from "./github/routes.ts";
import { AppTokens } from "./github/tokens.ts";
import { InstallKeys } from "./install-keys.ts";
import { Keyring } from "./keyring.ts";
import { sweepLeftovers } from "./leftovers.ts";
import { tellOperator } from "./oauth/notice.ts";
import { Refresher } from "./oauth/refresher.ts";
import { RETIRED_TOPIC } from "./oauth/retire.ts";
import { forgiveEnvironment } from "./oauth/token-rows.ts";
import { Accounts } from "./personal/accounts.ts";
import { Lacks } from "./personal/lacks.ts";
import { declaredService, type TurnScope } from "./personal/service.ts";
import { Reading } from "./reading.ts";
import { resolveAll, resolveOne } from "./resolve.ts";
import { configRoutes } from "./routes.ts";
import type { Address } from "./scope.ts";
import { CONFIG_TOPIC, type ScopeContext } from "./scope.ts";
import { secretsSettings } from "./settings.ts";
import { shareSigningKey, watchKeys } from "./signing-keys.ts";
import { storedValue } from "./types/http.ts";
import { Values } from "./values.ts";
import { type SecretsView, Views } from "./views.ts";

export { CONFIG_TOPIC, type ScopeContext, type SecretsView };

export interface ResolveOptions {
  /** Resolves this tool's secrets instead of a sandbox's. */
  tool?: string;
  /** Names to fetch or refresh now. Others that would take a call to the outside come back as `deferred`. */
  need?: string[];
  /** SHA-256 digests of access tokens that an upstream answered with 401. Those of needed secrets are replaced. */
  refused?: string[];
}

export interface Vault extends Omit<Subject, "routes"> {
  installKeys: InstallKeys;
  accounts: Accounts;
  lacks: Lacks;
  /** Throws a 403 if a tool needs, or `names` holds, a personal credential with no value here. Its person is asked. */
  requireAccounts(of: { tool: string } | { names: string[] }, scope: TurnScope): Promise<void>;
  /** A change is answered only once `confirm` has settled, which is called after the commit. */
  routes(router: Router, confirm: () => Promise<void>): void;
  /** Sets, on this replica, what sandboxes may use besides the built-in secrets; or what one tool may use. */
  declare(declarations: SecretDeclaration[], tool?: string): void;

  /** Real values, for a proxy alone. */
  resolve(scope: TurnScope, options?: ResolveOptions): Promise<SecretSet>;
  /** A real value of the global scope, for Bobbin's own use. It throws a `SecretFailure` if there is none. */
  sharedValue(name: string): Promise<string>;
  /** Whose value a name has in a scope, if it has one. It follows no reference. */
  sourceOf(name: string, scope: ScopeContext): Promise<{ address: Address; isSecret: boolean } | undefined>;
  /** That value, for a request that the API itself sends. It throws a `SecretFailure` if there is none. */
  readValue(name: string, scope: ScopeContext): Promise<string>;
  /** What sandboxes may use, the built-in secrets included. */
  declared(): SecretDeclaration[];
  /** What a sandbox is shown. */
  sandboxView(scope: ScopeContext, options?: { offersLogin: boolean }): Promise<SecretsView>;
  /** What a tool is shown of its own secrets. `missing` are the required ones that have no value. */
  toolView(tool: string, scope: ScopeContext): Promise<SecretsView & { missing: string[] }>;
  /** Values stored with `isSecret: false`, such as a channel's `BOBBIN_PERSONA`. */
  plainValues(scope: ScopeContext): Promise<Record<string, string>>;
  putPlain(address: Address, value: string): Promise<void>;
}

export async function createVault(
  core: Pick<Core, "db" | "databaseUrl" | "bus" | "log" | "tokens" | "env" | "dataDir">,
  reposOf: ReposOf = async () => [],
): Promise<Vault> {
  const { db, bus, env, log } = core;
  const settings = readSettings(secretsSettings, env);
  const keyring = new Keyring(core.dataDir, settings);
  const store = new ConfigStore(core, keyring);
  const values = new Values(core, store, settings);
  const upstreams = readSettings(upstreamSettings, env);
  const clouds = cloudsOf(upstreams);
  const app = new ConnectedApp(store, upstreams);
  const github = { app, tokens: new AppTokens(app), values, reposOf };
  const declarations = new Declarations(
    clouds.flatMap(({ secrets }) => secrets),
    app.site.hosts,
  );
  const views = new Views(store, declarations, env, clouds, app.site);
  const refresher = new Refresher(core, {
    keyring,
    tellOperator: (tx, grant) => tellOperator(tx, grant, env),
  });
  const accounts = new Accounts({ db, store, keyring, values, refresher });
  const lacks = new Lacks({ declarations, app, values, accounts });
  await keyring.start(core);
  const installKeys = new InstallKeys(core, keyring);
  await shareSigningKey(core, installKeys);
  await forgiveEnvironment(db);

  const forget = (): void => {
    store.forget();
    values.forget();
    refresher.forgetFailures();
  };
  // Registered before all other listeners of either kind, so that they never read a stale cache.
  const listeners = ["", null].map((key) => bus.on(CONFIG_TOPIC, key, forget));
  listeners.push(bus.on(RETIRED_TOPIC, null, () => refresher.forgetTokens()));

  const loops: Loop[] = [];
  return {
    installKeys,
    accounts,
    lacks,
    requireAccounts(of, scope): Promise<void> {
      const needed =
        "tool" in of
          ? declarations.of(of.tool).filter((secret) => !secret.optional && declaredService(secret))
          : declarations.all().filter(({ name }) => of.names.includes(name));
      return lacks.require(needed, scope);
    },
    routes(router, confirm): void {
      const warn = (error: unknown): void => log.warn({ err: error }, "A change was stored, but is not yet confirmed");
      const settled = (): Promise<void> => confirm().catch(warn);
      configRoutes(router, core, { store, keyring, values, declarations, settled });
      githubRoutes(router, core, { ...github, settled });
    },
    start(): void {
      loops.push(sweepLeftovers(core, store), watchKeys(core));
    },
    async stop(): Promise<void> {
      for (const stopListening of listeners) stopListening();
      await Promise.all([...loops.map((loop) => loop.stop()), refresher.stop()]);
    },
    declare: (list, tool) => declarations.set(list, tool),
    resolve: async (scope, { tool, need = [], refused = [] } = {}) => {
      const resolve = (secret: SecretDeclaration): Promise<ResolvedSecret[]> => {
        const reading = new Reading(values, refresher, { scope, mayWait: need.includes(secret.name), refused });
        if (tool === undefined && isGitHubToken(secret, app.site)) {
          return lacks.resolve(secret, reading, scope, () => resolveGitHub(github, secret, reading));
        }
        const own = (): Promise<ResolvedSecret[]> => resolveOne(secret, reading);
        // A tool does without an optional secret, so nobody is asked for one.
        return declaredService(secret) && !(tool && secret.optional)
          ? lacks.resolve(secret, reading, scope, own)
          : own();
      };
      const set = await resolveAll(declarations.of(tool), resolve, log);
      // Only when a request is waiting for it: a broken secret that nobody uses would fill the log.
      for (const { name, state, reason } of set.unresolved) {
        if (state === "failed" && need.includes(name))
          log.warn({ secret: name, runtime_id: scope.sandboxId, thread_key: scope.threadKey }, reason);
      }
      return set;
    },
    async sharedValue(secret): Promise<string> {
      const scope = { sandboxId: null, threadKey: null, channel: null, requester: null };
      return (await values.read({ secret }, { scope, mayWait: true })).value;
    },
    async sourceOf(name, scope): ReturnType<Vault["sourceOf"]> {
      const entry = (await store.snapshot()).narrowest(name, scope);
      if (entry?.scope === "user" && (await accounts.isDead(entry.scopeId, name))) return undefined;
      if (entry)
        return { address: { scope: entry.scope, scopeId: entry.scopeId, key: name }, isSecret: entry.isSecret };
      const address = (await values.find(name, scope))?.address;
      return address && { address, isSecret: true };
    },
    readValue: async (secret, scope) =>
      (await storedValue(secret, { secret }, new Reading(values, refresher, { scope, mayWait: true }))).value,
    declared: () => declarations.of(),
    sandboxView: (scope, options) => views.sandbox(scope, options),
    toolView: (tool, scope) => views.tool(tool, scope),
    plainValues: (scope) => views.plain(scope),
    async putPlain(address, value): Promise<void> {
      await store.put(address, value, false);
      store.forget();
    },
  };
}
