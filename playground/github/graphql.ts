// As much of GitHub's GraphQL as `gh pr create`, `view`, `comment` and `merge` use. A field that it lacks is null.
import { type FragmentDefinitionNode, parse, type SelectionSetNode, valueFromASTUntyped } from "graphql";
import { type Account, type Pull, Refused, type Repository } from "./repository.ts";
import type { World } from "./world.ts";

type Fields = Record<string, unknown>;
type Input<Name extends string> = { input: Record<Name, string> };

export function answerGraphql(world: World, user: Account, request: { query: string; variables?: Fields }): object {
  const { definitions } = parse(request.query);
  const fragments = definitions.filter((one): one is FragmentDefinitionNode => one.kind === "FragmentDefinition");

  function select(value: unknown, set: SelectionSetNode | undefined): unknown {
    if (value === undefined || value === null || !set) return value ?? null;
    if (Array.isArray(value)) return value.map((item) => select(item, set));
    const parts = set.selections.map((node) => {
      if (node.kind === "InlineFragment") return select(value, node.selectionSet);
      if (node.kind === "FragmentSpread")
        return select(value, fragments.find(({ name }) => name.value === node.name.value)?.selectionSet);
      const field = (value as Fields)[node.name.value];
      const args = (node.arguments ?? []).map((arg) => [
        arg.name.value,
        valueFromASTUntyped(arg.value, request.variables),
      ]);
      const found = typeof field === "function" ? field(Object.fromEntries(args)) : field;
      return { [(node.alias ?? node.name).value]: select(found, node.selectionSet) };
    });
    return Object.assign({}, ...parts);
  }

  try {
    const operation = definitions.find((one) => one.kind === "OperationDefinition");
    return { data: select(rootOf(world, user), operation?.selectionSet) };
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    return {
      data: null,
      errors: [{ type: error.status === 404 ? "NOT_FOUND" : "UNPROCESSABLE", message: error.message }],
    };
  }
}

function rootOf(world: World, user: Account): Fields {
  const repositories = [...world.repositories.values()];
  const repositoryWith = (id: string): Repository =>
    world.repository(repositories.find((repo) => `R_${repo.id}` === id)?.name ?? "");
  function pullWith(id: string): [Repository, Pull] {
    for (const repo of repositories) for (const pull of repo.pulls) if (`PR_${pull.id}` === id) return [repo, pull];
    throw new Refused(404, `Could not resolve to a node with the global id of '${id}'`);
  }
  return {
    viewer: user,
    repository: ({ owner, name }: Fields) => repositoryNode(world.repository(`${owner}/${name}`)),
    node({ id }: { id: string }): Fields {
      if (id.startsWith("R_")) return repositoryNode(repositoryWith(id));
      if (id.startsWith("PR_")) return pullNode(...pullWith(id));
      const all = repositories.flatMap(({ issues, comments }) => [...issues, ...comments]);
      return { editor: all.find((said) => said.id === Number(id.slice(2)))?.editor };
    },
    createPullRequest({ input }: Input<"repositoryId" | "title" | "body" | "headRefName" | "baseRefName">): Fields {
      const repo = repositoryWith(input.repositoryId);
      const { title, body, headRefName: head, baseRefName: base } = input;
      return { pullRequest: pullNode(repo, repo.openPull(user, { title, body, head, base })) };
    },
    mergePullRequest({ input }: Input<"pullRequestId">): Fields {
      const [repo, pull] = pullWith(input.pullRequestId);
      repo.merge(pull, user);
      return { clientMutationId: "", pullRequest: pullNode(repo, pull) };
    },
    addComment({ input }: Input<"subjectId" | "body">): Fields {
      const [repo, pull] = pullWith(input.subjectId);
      const { id } = repo.comment(pull.number, user, input.body);
      return { commentEdge: { node: { url: `${pullNode(repo, pull).url}#issuecomment-${id}` } } };
    },
  };
}

function repositoryNode(repo: Repository): Fields {
  const [login, name] = repo.name.split("/");
  return {
    ...{ id: `R_${repo.id}`, name, nameWithOwner: repo.name, owner: { login }, isPrivate: repo.isPrivate },
    ...{ viewerPermission: "WRITE", defaultBranchRef: { name: "main" }, hasIssuesEnabled: true },
    ...{ mergeCommitAllowed: true, rebaseMergeAllowed: true, squashMergeAllowed: true },
    pullRequest: ({ number }: { number: number }) => pullNode(repo, repo.pull(number)),
    pullRequests({ headRefName, states }: { headRefName?: string; states?: string[] }): Fields {
      const pulls = repo.pulls.filter((pull) => !headRefName || pull.head === headRefName);
      const nodes = pulls
        .map((pull) => pullNode(repo, pull))
        .filter(({ state }) => states?.includes(`${state}`) ?? true);
      return { nodes: nodes.reverse(), totalCount: nodes.length, pageInfo: { hasNextPage: false } };
    },
  };
}

function pullNode(repo: Repository, pull: Pull): Fields {
  const { number, title, body, head, base, sha, mergedTree } = pull;
  return {
    ...{ id: `PR_${pull.id}`, number, title, body, url: `https://github.com/${repo.name}/pull/${number}` },
    ...{ headRefName: head, baseRefName: base, headRefOid: sha, isCrossRepository: Boolean(pull.fork), isDraft: false },
    state: pull.isMerged ? "MERGED" : pull.state.toUpperCase(),
    author: { ...pull.user, id: `U_${pull.user.id}` },
    headRepositoryOwner: { login: (pull.fork ?? repo.name).split("/")[0] },
    mergeable: mergedTree ? "MERGEABLE" : "CONFLICTING",
    mergeStateStatus: mergedTree ? "CLEAN" : "DIRTY",
    commits: { totalCount: 1, nodes: [{ commit: { oid: sha } }] },
  };
}
