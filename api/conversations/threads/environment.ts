import { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import type { Selectors } from "../../../protocol/api/conversations.ts";
import { type RepoAddress, repoAddress } from "../../../protocol/api/repo-address.ts";
import type { EnvironmentCommand, EnvironmentRepo, EnvironmentSpec } from "../../../protocol/runner/environment.ts";
import { payloadHash } from "../../base/db/ids.ts";
import { validate } from "../../base/http/input.ts";
import type { EnvironmentFile } from "../../overlays/environments.ts";
import { bareRepo, isSameRepo, isTrustedRepo } from "./repos.ts";

/** It applies to every thread, beneath any other. */
export const DEFAULT_ENVIRONMENT = "default";
const DEFAULT_REFRESH_MS = 86_400_000;

type Files = ReadonlyMap<string, EnvironmentFile>;

/** What is stored of a thread's environment. The rest is read from the overlays when a sandbox boots. */
export interface Place {
  environment: string | null;
  /** The working folder's repository. */
  repo: string | null;
}

export interface Environment {
  /** As operators see it: the overlay's name for it, a repository's address, or both. */
  name: string;
  /** Whether an overlay defines it just so, and it did not come about by a thread naming a repository. */
  isDefined: boolean;
  place: Place;
  spec: EnvironmentSpec;
  isTrusted: boolean;
  needsSnapshot: boolean;
  refreshMs: number;
  /** Of all that goes into a snapshot. */
  snapshotSha256: string;
  /** Of all that a sandbox is booted with. */
  sha256: string;
}

/** Settles where a spawn starts. `usualRepo` is that of its persona or channel. */
export function choosePlace(
  files: Files,
  given: Pick<Selectors, "environment" | "repo" | "branch">,
  usualRepo?: string | null,
): Place & { branch: string | null } {
  const named = given.environment ? findEnvironment(files, given.environment) : undefined;
  const text = given.repo ?? (named?.repos?.length ? null : usualRepo);
  const address = text ? validate(z.object({ repo: repoAddress }), { repo: text }).repo : undefined;
  const isFirstIn = (file: EnvironmentFile): boolean => isSameRepo(file.repos?.[0]?.url ?? null, address?.url ?? null);
  const file = named ?? (address && [...files.values()].find(isFirstIn));
  const repo = (address ?? file?.repos?.[0] ?? files.get(DEFAULT_ENVIRONMENT)?.repos?.[0])?.url ?? null;
  if (given.branch && !repo) throw new ApiError(422, "INVALID_REQUEST", "branch: needs a repository. Give repo too.");
  if (given.branch && given.repo && address?.branch && address.branch !== given.branch)
    throw new ApiError(422, "INVALID_REQUEST", "branch: repo already names another branch or a pull request.");
  const environment = file && file.name !== DEFAULT_ENVIRONMENT ? file.name : null;
  return { environment, repo, branch: given.branch ?? address?.branch ?? null };
}

function findEnvironment(files: Files, name: string): EnvironmentFile {
  const file = files.get(name.trim().toLowerCase());
  if (file) return file;
  const known = files.size > 0 ? `The overlays have ${[...files.keys()].join(", ")}.` : "No overlay has any.";
  throw new ApiError(422, "UNKNOWN_ENVIRONMENT", `environment: there is no environment ${name}. ${known}`);
}

/** Lays a place's own environment over the default one. Gives nothing for a plain, empty home. */
export function environmentAt(files: Files, trusted: readonly string[], place: Place): Environment | undefined {
  const { repo } = place;
  const own = files.get(place.environment ?? "");
  const layers = [files.get(DEFAULT_ENVIRONMENT), own].filter((layer) => layer !== undefined);
  if (layers.length === 0 && !repo) return undefined;

  // A thread that began with no repository keeps its working folder, whatever the overlays gain later.
  const listed = repo
    ? layers.toReversed().flatMap((layer) => (layer.repos ?? []).map((one) => repoOf(layer, one)))
    : [];
  const working = listed.find(({ url }) => isSameRepo(url, repo));
  // The operator wrote the environment, so to list a repository there is to trust it.
  const isTrusted = !repo || working !== undefined || isTrustedRepo(repo, trusted);
  const branch = layers.findLast((layer) => !layer.repos?.length && layer.branch)?.branch ?? null;
  const installs = isTrusted && !(own?.setup && !own.repos?.length);
  const repos = [...(repo ? [working ?? { url: repo, branch, installs }] : []), ...listed].filter(
    ({ url }, index, all) => all.findIndex((other) => isSameRepo(other.url, url)) === index,
  );

  const commands = (field: "setup" | "start", mayEnterRepo: boolean): EnvironmentCommand[] =>
    layers.flatMap((layer) => {
      const [command, first] = [layer[field], layer.repos?.[0]];
      const folder = first ? repos.find(({ url }) => isSameRepo(url, first.url)) : mayEnterRepo && repos[0];
      return command ? { command, repo: folder ? folder.url : null } : [];
    });
  const spec = {
    repos,
    variables: Object.assign({}, ...layers.map((layer) => layer.variables)),
    files: [...new Map(layers.flatMap((layer) => layer.files.map((file) => [file.path, file]))).values()],
    setup: commands("setup", isTrusted),
    // It runs only once the repository is trusted.
    start: commands("start", true),
  };
  const snapshotSha256 = payloadHash([
    repos.map((one) => ({ ...one, url: bareRepo(one.url) })),
    spec.variables,
    layers.map((layer) => [layer.filesSha256, layer.setup]),
  ]);
  const isDefined = layers.length > 0 && isSameRepo(repo, (own?.repos?.[0] ?? layers[0]?.repos?.[0])?.url ?? null);
  return {
    name: isDefined
      ? (own?.name ?? DEFAULT_ENVIRONMENT)
      : [own?.name ?? [], bareRepo(repo ?? "") || []].flat().join("+"),
    isDefined,
    place,
    spec,
    isTrusted,
    needsSnapshot: repos.length > 0 || spec.setup.length > 0,
    refreshMs: own?.refresh ?? layers[0]?.refresh ?? DEFAULT_REFRESH_MS,
    snapshotSha256,
    sha256: payloadHash([snapshotSha256, layers.map((layer) => layer.start)]),
  };
}

function repoOf(layer: EnvironmentFile, { url, branch }: RepoAddress): EnvironmentRepo {
  return { url, branch: branch ?? layer.branch ?? null, installs: !layer.setup };
}
