import type { AccessRule } from "./access-rule.ts";

const anyone: AccessRule = { callers: ["anyone"] };
const admin: AccessRule = { scopes: ["admin"] };
const frontend: AccessRule = { scopes: ["frontend", "admin"] };
const execute: AccessRule = { scopes: ["agent:execute", "frontend", "admin"] };
const read: AccessRule = { scopes: ["agent:status", "frontend", "admin"] };
const stop: AccessRule = { scopes: ["agent:stop", "frontend", "admin"] };
/** Whoever may start a turn may see how it goes. */
const follow: AccessRule = { scopes: ["agent:status", "agent:execute", "frontend", "admin"] };
const toolHost: AccessRule = { callers: ["tool_host"] };
const proxy: AccessRule = { callers: ["proxy"] };
/** Handlers keep a key to the tools that its scopes name, and an agent to those of its persona. */
const someTools: AccessRule = { scopes: ["tools:", "admin"], callers: ["agent"] };
/** Handlers keep a key to the workflows that its scopes name, and an agent to the runs of its own thread. */
const someWorkflows: AccessRule = { scopes: ["workflows:", "admin"], callers: ["agent"] };
/** An event or a person's schedule belongs to no one workflow. */
const allWorkflows: AccessRule = { scopes: ["workflows:*", "admin"] };
/** Any key that can see at least one page. */
const consoleUser: AccessRule = { scopes: ["agent:status", "workflows:", "frontend", "admin"] };

/** Also open to a person, for a thread that they see. conversations/threads/reach.ts checks that before the handler runs. */
const orMember = (rule: AccessRule): AccessRule => ({ ...rule, callers: [...(rule.callers ?? []), "person"] });
/** Also open to any person. The handler must keep them to what is theirs. */
const orPerson = (rule: AccessRule): AccessRule => ({ ...orMember(rule), personal: true });

/** Who may call each route. A route that is not listed cannot be served. Handlers keep a token to its own thread. */
export const ACCESS: Record<string, AccessRule> = {
  "GET /healthz": anyone,
  "GET /health": anyone,
  "GET /readyz": anyone,
  "GET /openapi.json": anyone,

  "POST /agent/spawn": execute,
  "POST /agent/message": execute,
  "POST /agent/execute": execute,
  "GET /agent/threads/{key}/events": orMember(follow),
  "GET /agent/threads/{key}/diff": orMember(follow),
  "GET /agent/threads/{key}/files": orMember(follow),
  "GET /agent/threads/{key}/files/download": orMember(follow),
  "POST /agent/threads/{key}/release": stop,
  "POST /agent/threads/{key}/reset": stop,
  "POST /agent/threads/{key}/ask": { callers: ["agent"] },

  "GET /agent/executions/{id}": orMember(follow),
  "POST /agent/executions/{id}/cancel": orMember(stop),
  "POST /agent/executions/{id}/steer": execute,
  "POST /agent/executions/{id}/resume": orMember(execute),
  "GET /agent/threads": read,
  "GET /agent/threads/{key}/executions": orMember(read),
  "GET /agent/status": orMember(read),
  "GET /agent/runtime": { ...read, callers: ["agent"] },
  "POST /agent/stop": stop,
  "GET /agent/catalog": orPerson(follow),
  "GET /agent/messages": orMember({ ...read, callers: ["agent"] }),

  "POST /agent/attachments/upload": orMember({ ...execute, callers: ["agent", "tool_call"] }),
  "GET /agent/attachments": orMember({ ...read, callers: ["agent", "tool_call"] }),
  "GET /agent/attachments/{id}/download": orMember({ ...follow, callers: ["agent", "tool_call"] }),

  "GET /agent/goals": read,
  "PUT /agent/threads/{key}/goal": execute,
  "GET /agent/threads/{key}/goal": orMember({ ...follow, callers: ["agent"] }),
  "DELETE /agent/threads/{key}/goal": orMember(stop),
  "POST /agent/threads/{key}/goal/report": { callers: ["agent"] },
  "POST /agent/threads/{key}/jobs": { callers: ["agent"] },
  "POST /agent/threads/{key}/jobs/{id}/end": { callers: ["agent"] },

  "GET /agent/memories": frontend,
  "POST /agent/memories": frontend,
  "PUT /agent/memories/{id}": frontend,
  "DELETE /agent/memories/{id}": frontend,

  "POST /agent/inbox": frontend,
  "POST /agent/inbox/claim": frontend,
  "POST /agent/inbox/{id}/heartbeat": frontend,
  "POST /agent/inbox/{id}/done": frontend,
  "POST /agent/inbox/{id}/failed": frontend,
  "POST /agent/final-deliveries/claim": frontend,
  "POST /agent/final-deliveries/{id}/heartbeat": frontend,
  "POST /agent/final-deliveries/{id}/delivered": frontend,
  "POST /agent/final-deliveries/{id}/failed": frontend,
  "POST /agent/operator-notices": frontend,
  "POST /agent/sign-in-links": frontend,
  "GET /agent/public-url": frontend,
  "GET /agent/people/{id}": frontend,
  "POST /agent/people/{id}/changed": frontend,
  "DELETE /agent/people/{id}/schedules/{schedule}": frontend,
  "GET /agent/channels/{id}/setup": frontend,
  "PUT /agent/channels/{id}/setup": frontend,
  "GET /agent/github/pull-requests": frontend,
  "PUT /agent/github/repositories": frontend,
  "POST /agent/github/watches/claim": frontend,
  "POST /agent/github/watches/{id}/report": frontend,
  "POST /hooks/github/poll": anyone,
  "GET /admin/deliveries": admin,
  "POST /admin/deliveries/{id}/retry": admin,

  "WS /internal/runner": { callers: ["enrolment", "runner"] },
  "POST /internal/workspace-reads/claim": { callers: ["enrolment", "runner"] },
  "POST /internal/workspace-reads/{id}/answer": { callers: ["enrolment", "runner"] },
  "GET /api/agents": admin,
  "GET /api/agents/credential-status": admin,
  "GET /api/agents/{id}": admin,
  "GET /api/agents/{id}/credential-status": { ...admin, callers: ["runner"] },
  "PUT /api/agents/{id}/credential-status": { ...admin, callers: ["runner"] },
  "POST /api/agents/{id}/trust": frontend,
  "POST /api/agents/{id}/restart": admin,
  "POST /api/agents/{id}/terminate": admin,

  "GET /admin/environments": admin,
  "GET /admin/environments/{name}": admin,
  "POST /admin/environments/{name}/build": admin,

  "POST /admin/api-keys": admin,
  "GET /admin/api-keys": admin,
  "POST /admin/sign-in-links": admin,
  "DELETE /admin/api-keys/{id}": admin,
  "GET /admin/people": admin,
  "DELETE /admin/people/{id}": admin,

  "GET /agent/connections": orPerson(frontend),
  "POST /agent/connections/{name}/start": orPerson(frontend),
  "POST /agent/connections/finish": orPerson(frontend),
  "POST /agent/connections/{name}/decline": orPerson(frontend),
  "DELETE /agent/connections/{name}": orPerson(frontend),
  // No front end may pass a token on.
  "PUT /agent/connections/{name}/token": orPerson({}),

  "GET /agent/approvals": orPerson(follow),
  "POST /agent/approvals/{id}": orMember(frontend),
  "GET /admin/audit": admin,

  "WS /internal/proxy": proxy,
  "POST /internal/proxy/certificate": proxy,
  "POST /internal/proxy/grant": proxy,
  "POST /internal/proxy/gate": proxy,
  "POST /internal/proxy/audit": proxy,
  "POST /internal/proxy/meter": proxy,

  "GET /admin/budgets": admin,
  "PUT /admin/budgets": admin,
  "DELETE /admin/budgets": admin,
  "GET /admin/usage": admin,
  "GET /metrics": admin,

  "PUT /api/config": admin,
  "GET /api/config": admin,
  "DELETE /api/config": admin,
  "POST /admin/rotate-vault-key": admin,
  "PUT /admin/github/app": admin,
  "DELETE /admin/github/app": admin,
  "GET /agent/github": frontend,
  "GET /agent/github/installations": frontend,
  "GET /agent/github/repository-name": frontend,
  "POST /agent/github/token": frontend,

  "GET /tools": someTools,
  "GET /tools/{tool}": someTools,
  "POST /tools/{tool}/{method}": someTools,
  "POST /mcp": someTools,
  "GET /mcp": someTools,
  "DELETE /mcp": someTools,
  "GET /admin/tools": admin,
  "POST /admin/reload-tools": admin,

  "POST /internal/tool-host/enrol": { callers: ["tool_host_enrolment"] },
  "POST /internal/tool-host/work": toolHost,
  "POST /internal/tool-host/code": toolHost,
  "POST /internal/tool-host/outcome": toolHost,

  "POST /hooks/{workflow}": anyone,
  "GET /workflows": someWorkflows,
  "POST /workflows/runs": someWorkflows,
  "GET /workflows/runs": someWorkflows,
  "GET /workflows/runs/{id}": someWorkflows,
  "GET /workflows/runs/{id}/children": someWorkflows,
  "GET /workflows/runs/{id}/checkpoints": someWorkflows,
  "POST /workflows/runs/{id}/cancel": someWorkflows,
  "POST /workflows/events": allWorkflows,
  "GET /workflows/schedules": allWorkflows,
  "DELETE /workflows/schedules/{id}": allWorkflows,

  "GET /": anyone,
  "GET /console": anyone,
  "GET /console/": anyone,
  "GET /console/{page}": anyone,
  "GET /console/t/{id}": anyone,
  "GET /console/assets/{file}": anyone,
  "POST /console/api/session": consoleUser,
  "POST /console/api/session/link": anyone,
  "POST /console/api/session/oidc": anyone,
  "GET /console/api/sign-in": anyone,
  "POST /console/api/sign-in/link": anyone,
  "POST /console/api/sign-in/oidc": anyone,
  "GET /console/oidc/callback": anyone,
  "GET /console/api/session": orPerson(consoleUser),
  "DELETE /console/api/session": orPerson(consoleUser),
  "GET /console/api/threads": orPerson(read),
  "GET /console/api/names": orPerson(read),
  "GET /console/api/choices": orPerson(execute),
  "POST /console/api/threads/{key}/replies": orPerson(execute),
  "GET /console/api/t/{id}": orMember(read),
  "GET /console/api/threads/{key}": orMember(read),
  "GET /console/api/threads/{key}/events": orMember(read),
  "GET /console/api/threads/{key}/turns": orMember(read),
};
