# What the last release promised. surface/compare.ts explains the notation.
# Additions need no change here. At a release, rewrite it with: npx tsx test/release/record-release.ts

commit: 2d454c9202b96d85de9323cbe41e71ad15274092
migrations:
  0001_core.sql: 2a59d888012b3d59d1823ef0fae634cc3be2e0d4c7301c05a8846886c39c3e80
  0002_secrets.sql: 243f43c9fae843cff609c27e024b77ee79fdc5e114482d56eb7015895a9df3c8
  0003_egress.sql: 600cc55ca8b0436b807f578e5420b108355e1dad74d00c2ffc97c4c0dae86a2a
  0004_workflows.sql: 4f21c264eb6ec3e5840f9650425495fcac47788d737c95d6b5e757087c738eba
  0005_tools.sql: 180d3a032bb14029896929b1429e0bb92f4660176c47dc95bda9497e03af6d72
  0006_budgets.sql: 6b2ab9dbc7e1c029db9f14fa26a51af2e062f27cbece727da563240c35dd3804
  0007_console.sql: e5c73bdc255112c296e4c78b2ebdc8103687692e448432a8fd0fbcec928bf9f8
routes:
  GET /healthz:
    {
      takes: { caller: [=as anyone] },
      gives: &a1 { "200": { ok: true }, default: &a2 { code: string, message: string } },
    }
  GET /readyz: { takes: { caller: [=as anyone] }, gives: *a1 }
  GET /openapi.json: { takes: { caller: [=as anyone] }, gives: { "200": [], default: *a2 } }
  POST /agent/spawn:
    {
      takes:
        {
          caller: &a4 [=agent:execute, =frontend, =admin],
          body:
            {
              harness?: &a3 [string minLength=1 maxLength=256, null],
              engine?: *a3,
              model?: &a8 ["string minLength=1 maxLength=256 pattern=^\\w[\\w.:/@[\\]+=-]*$", null],
              persona_id?: *a3,
              repo?: &a9 [string minLength=1 maxLength=1024, null],
              agents_md_override?: [string, null],
              thread_key: string minLength=1,
              spawn_id?: *a3,
              replace?: boolean,
              replace=: false,
            },
        },
      gives:
        {
          "200":
            {
              ok: true,
              idempotent: boolean,
              thread_key: string,
              runtime_id: string,
              assignment_generation: number,
              harness: string,
              model: [string, null],
              persona_id: [string, null],
              repo: [string, null],
              prompt_ref: string,
              effective_agents_md_sha256: string,
            },
          default: *a2,
        },
    }
  POST /agent/message:
    {
      takes:
        {
          caller: *a4,
          body:
            {
              thread_key: string minLength=1,
              assignment_generation: number exclusiveMinimum=0,
              message_id?: *a3,
              user_id?: *a3,
              metadata?: [{ "*": any }, null],
              role?: &a6 [=user, =assistant, =system],
              role=: user,
              parts?:
                [
                  &a7 {
                    "[] minItems=1 maxItems=100":
                      [
                        &a20 { type: =text, text: string },
                        {
                          type: [=image, =document],
                          name?: &a5 [string minLength=1 maxLength=255, null],
                          title?: *a5,
                          source:
                            [
                              {
                                type: =base64,
                                media_type: "string maxLength=255 pattern=^[\\w.+-]+\\/[\\w.+-]+(\\s*;[\\x20-\\x7e]*)?$",
                                data: string format=byte,
                              },
                              {
                                type: =text,
                                media_type?: "string maxLength=255 pattern=^[\\w.+-]+\\/[\\w.+-]+(\\s*;[\\x20-\\x7e]*)?$",
                                media_type=: text/plain,
                                data: string,
                              },
                            ],
                        },
                        { type: =attachment_ref, attachment_id: string minLength=1 maxLength=256 },
                      ],
                  },
                  null,
                ],
              event?: [{ type?: string, message: { role?: *a6, role=: user, content: *a7 } }, null],
            },
        },
      gives:
        {
          "200": &a65 { ok: true, idempotent: boolean, message_id: string, attachment_ids: { "[]": string } },
          default: *a2,
        },
    }
  POST /agent/execute:
    {
      takes:
        {
          caller: *a4,
          body:
            {
              harness?: *a3,
              engine?: *a3,
              model?: *a8,
              persona_id?: *a3,
              repo?: *a9,
              agents_md_override?: [string, null],
              thread_key: string minLength=1,
              assignment_generation?: [number exclusiveMinimum=0, null],
              execute_id?: *a3,
              user_id?: *a3,
              metadata?: [{ "*": any }, null],
              delivery?:
                &a15 [{ platform: string minLength=1 maxLength=256, channel?: *a3, thread_ts?: *a3, "*": any }, null],
              effects?: &a11 [=auto, =read_only, =write],
              effects=: auto,
              message?: [string pattern=\S, null],
            },
        },
      gives:
        {
          "202":
            {
              ok: true,
              idempotent: boolean,
              execution_id: string,
              execute_id: string,
              thread_key: string,
              assignment_generation: number,
              status:
                &a12 [=queued, =running, =retry_wait, =cancel_requested, =completed, =failed_permanent, =cancelled],
              goal_id?: string,
            },
          default: *a2,
        },
    }
  GET /agent/threads/{key}/events:
    {
      takes:
        {
          caller: &a10 [=agent:status, =agent:execute, =frontend, =admin],
          query?:
            {
              after_event_id?: [integer minimum=0 maximum=9007199254740991, null],
              after_event_id=: 0,
              execution_id?: string minLength=1 maxLength=256,
            },
        },
      gives: { "200": [=text/event-stream], default: *a2 },
    }
  POST /agent/threads/{key}/release:
    {
      takes:
        {
          caller: &a14 [=agent:stop, =frontend, =admin],
          body?:
            {
              release_id?: *a3,
              cancel_inflight?: boolean,
              cancel_inflight=: false,
              stop_runtime?: boolean,
              stop_runtime=: true,
              purge?: boolean,
              purge=: false,
            },
        },
      gives:
        {
          "200":
            &a68 {
              ok: true,
              idempotent: boolean,
              thread_key: string,
              released: boolean,
              reason?: =no_active_assignment,
            },
          default: *a2,
        },
    }
  GET /agent/executions/{id}:
    {
      takes: &a19 { caller: *a10 },
      gives:
        {
          "200":
            &a17 {
              execution_id: string,
              thread_key: string,
              assignment_generation: number,
              execute_id: string,
              user_id: [string, null],
              goal_id: [string, null],
              effects: *a11,
              status: *a12,
              waiting:
                [
                  {
                    reason: [=credentials, =trust, =capacity, =blocked],
                    message: string,
                    runtime_id: string,
                    missing?: { "[]": string },
                    repo?: string,
                  },
                  null,
                ],
              attempts: number,
              terminal_reason:
                [
                  =completed,
                  =cancelled,
                  =released,
                  =harness_error,
                  =harness_crashed,
                  =auth_failed,
                  =rate_limited,
                  =model_overloaded,
                  =sandbox_lost,
                  =sandbox_lost_after_write,
                  =sandbox_start_failed,
                  =prompt_not_accepted,
                  =credentials_missing,
                  =silence_deadline_exceeded,
                  =hard_deadline_exceeded,
                  =budget_exceeded,
                  null,
                ],
              result_text: [string, null],
              error_text: [string, null],
              outside_writes: &a25 { "[]": { method: string, host: string, path: string } },
              agent_thread_id: [string, null],
              usage:
                &a26 [
                  {
                    input_tokens: integer,
                    output_tokens: integer,
                    cache_read_input_tokens: integer,
                    cache_creation_input_tokens: integer,
                    model: [string, null],
                    cost_usd: [number, null],
                  },
                  null,
                ],
              metadata: { "*": any },
              created_at: string format=date-time,
              started_at: &a13 [string format=date-time, null],
              completed_at: *a13,
            },
          default: *a2,
        },
    }
  POST /agent/executions/{id}/cancel:
    {
      takes: &a24 { caller: *a14 },
      gives: { "200": { ok: true, execution_id: string, thread_key: string, status: *a12 }, default: *a2 },
    }
  POST /agent/executions/{id}/steer:
    {
      takes:
        {
          caller: *a4,
          body:
            { content_blocks: *a7, message_id?: *a3, user_id?: *a3, metadata?: [{ "*": any }, null], delivery?: *a15 },
        },
      gives:
        {
          "200":
            {
              ok: true,
              idempotent: boolean,
              execution_id: string,
              thread_key: string,
              message_id: string,
              status: [=steered, =queued],
            },
          default: *a2,
        },
    }
  GET /agent/threads:
    {
      takes:
        {
          caller: &a16 [=agent:status, =frontend, =admin],
          query?:
            {
              prefix?: string minLength=1,
              active?: string,
              cursor?: "string pattern=^\\d{1,16}\\.[\\w-]+$",
              limit?: integer minimum=1 maximum=1000,
              limit=: 100,
            },
        },
      gives:
        {
          "200":
            {
              threads:
                {
                  "[]":
                    &a18 {
                      thread_key: string,
                      status: [=busy, =idle, =suspended, =released],
                      harness: [string, null],
                      pending_messages: number,
                      active_assignment:
                        [
                          {
                            thread_key: string,
                            runtime_id: string,
                            assignment_generation: number,
                            harness: string,
                            model: [string, null],
                            persona_id: [string, null],
                            repo: [string, null],
                            prompt_ref: string,
                            effective_agents_md_sha256: string,
                          },
                          null,
                        ],
                      title: [string, null],
                      created_at: string format=date-time,
                      updated_at: string format=date-time,
                    },
                },
              cursor: [string, null],
              has_more: boolean,
            },
          default: *a2,
        },
    }
  GET /agent/threads/{key}/executions:
    {
      takes:
        {
          caller: *a16,
          query?: { cursor?: "string pattern=^\\d{1,15}$", limit?: integer minimum=1 maximum=1000, limit=: 100 },
        },
      gives: { "200": { executions: { "[]": *a17 }, cursor: [string, null], has_more: boolean }, default: *a2 },
    }
  GET /agent/status:
    { takes: { caller: *a16, query: { key: string minLength=1 } }, gives: { "200": *a18, default: *a2 } }
  GET /agent/catalog:
    {
      takes: *a19,
      gives:
        {
          "200":
            {
              default_harness: string,
              harnesses: { "[]": string },
              personas: { "[]": { id: string, description: [string, null] } },
            },
          default: *a2,
        },
    }
  GET /agent/messages:
    {
      takes:
        {
          caller: [=agent:status, =frontend, =admin, =as agent],
          query:
            {
              thread_key: string minLength=1,
              cursor?: "string pattern=^\\d{1,15}$",
              limit?: integer minimum=1 maximum=1000,
              limit=: 50,
              order?: [=asc, =desc],
              order=: asc,
            },
        },
      gives:
        {
          "200":
            {
              messages:
                {
                  "[]":
                    {
                      id: string,
                      role: *a6,
                      parts:
                        {
                          "[]":
                            [
                              *a20,
                              &a74 { type: =attachment_ref, attachment_id: string, name: string, mime_type: string },
                            ],
                        },
                      user_id: [string, null],
                      execution_id: [string, null],
                      metadata: { "*": any },
                      created_at: string format=date-time,
                    },
                },
              cursor: [string, null],
              has_more: boolean,
            },
          default: *a2,
        },
    }
  POST /agent/attachments/upload:
    {
      takes:
        {
          caller: [=agent:execute, =frontend, =admin, =as agent, =as tool_call],
          body:
            {
              thread_key: string minLength=1,
              name: string minLength=1 maxLength=255,
              mime_type: "string maxLength=255 pattern=^[\\w.+-]+\\/[\\w.+-]+(\\s*;[\\x20-\\x7e]*)?$",
              data: string format=byte,
              share?: boolean,
            },
        },
      gives:
        {
          "200":
            &a21 {
              id: string,
              name: string,
              mime_type: string,
              size: number,
              download_url: string,
              created_at: string format=date-time,
            },
          default: *a2,
        },
    }
  GET /agent/attachments:
    {
      takes:
        {
          caller: [=agent:status, =frontend, =admin, =as agent, =as tool_call],
          query: { thread_key: string minLength=1 },
        },
      gives: { "200": { attachments: { "[]": *a21 } }, default: *a2 },
    }
  GET /agent/attachments/{id}/download:
    {
      takes: { caller: [=agent:status, =agent:execute, =frontend, =admin, =as agent, =as tool_call] },
      gives: { "200": [=application/octet-stream], default: *a2 },
    }
  GET /agent/goals:
    {
      takes:
        { caller: *a16, query?: { prefix?: string minLength=1, limit?: integer minimum=1 maximum=1000, limit=: 100 } },
      gives:
        {
          "200":
            {
              goals:
                {
                  "[]":
                    &a22 {
                      goal_id: string,
                      thread_key: string,
                      objective: string,
                      status: &a29 [=active, =met, =blocked, =exhausted, =stopped],
                      turns: number,
                      max_turns: number,
                      summary: [string, null],
                      user_id: [string, null],
                      created_at: string format=date-time,
                    },
                },
            },
          default: *a2,
        },
    }
  PUT /agent/threads/{key}/goal:
    {
      takes:
        {
          caller: *a4,
          body:
            {
              objective: string minLength=1 maxLength=10000,
              max_turns?: integer minimum=1 maximum=100,
              max_turns=: 10,
              request_id?: *a3,
              user_id?: *a3,
              metadata?: [{ "*": any }, null],
              delivery?: *a15,
            },
        },
      gives: &a23 { "200": *a22, default: *a2 },
    }
  GET /agent/threads/{key}/goal:
    { takes: { caller: [=agent:status, =agent:execute, =frontend, =admin, =as agent] }, gives: *a23 }
  DELETE /agent/threads/{key}/goal: { takes: *a24, gives: *a23 }
  POST /agent/threads/{key}/goal/report:
    {
      takes:
        { caller: [=as agent], body: { status: [=met, =blocked], summary?: string maxLength=10000, summary=: "" } },
      gives: *a23,
    }
  POST /agent/inbox:
    {
      takes:
        {
          caller: [=frontend, =admin],
          body:
            {
              items:
                {
                  "[] minItems=1 maxItems=500":
                    {
                      id: string minLength=1 maxLength=256,
                      thread_key: string minLength=1,
                      position: string minLength=1 maxLength=256,
                      payload: { "*": any },
                    },
                },
            },
        },
      gives: { "200": { ok: true, stored: number }, default: *a2 },
    }
  POST /agent/inbox/claim:
    {
      takes:
        {
          caller: [=frontend, =admin],
          body:
            {
              consumer_id: string minLength=1 maxLength=256,
              limit?: integer minimum=1 maximum=100,
              limit=: 10,
              lease_seconds?: number minimum=1 maximum=3600,
              lease_seconds=: 60,
              wait_seconds?: number minimum=0 maximum=60,
              wait_seconds=: 0,
            },
        },
      gives:
        {
          "200":
            {
              items:
                {
                  "[]":
                    {
                      id: string,
                      thread_key: string,
                      position: string,
                      payload: { "*": any },
                      attempt_count: number,
                      lease_epoch: number,
                      progress: { "*": any },
                      created_at: string format=date-time,
                    },
                },
            },
          default: *a2,
        },
    }
  POST /agent/inbox/{id}/heartbeat:
    {
      takes:
        &a30 {
          caller: [=frontend, =admin],
          body:
            {
              consumer_id: string minLength=1 maxLength=256,
              lease_epoch?: [number, null],
              lease_seconds?: number minimum=1 maximum=3600,
              lease_seconds=: 60,
              progress?: [{ "*": any }, null],
            },
        },
      gives: *a1,
    }
  POST /agent/inbox/{id}/done:
    {
      takes:
        {
          caller: [=frontend, =admin],
          body: { consumer_id: string minLength=1 maxLength=256, lease_epoch?: [number, null] },
        },
      gives: *a1,
    }
  POST /agent/inbox/{id}/failed:
    {
      takes:
        &a32 {
          caller: [=frontend, =admin],
          body:
            {
              consumer_id: string minLength=1 maxLength=256,
              lease_epoch?: [number, null],
              error?: string,
              error=: "",
              retry_after_seconds?: [number minimum=0 maximum=86400, null],
              non_retryable?: boolean,
              non_retryable=: false,
            },
        },
      gives: &a33 { "200": { ok: true, status: [=pending, =dead] }, default: *a2 },
    }
  POST /agent/final-deliveries/claim:
    {
      takes:
        {
          caller: [=frontend, =admin],
          body:
            {
              consumer_id: string minLength=1 maxLength=256,
              limit?: integer minimum=1 maximum=100,
              limit=: 10,
              lease_seconds?: number minimum=1 maximum=3600,
              lease_seconds=: 60,
              wait_seconds?: number minimum=0 maximum=60,
              wait_seconds=: 0,
              platform?: *a3,
              kinds?: { "[] minItems=1": &a34 [=turn, =goal, =post, =request] },
              kinds=: [turn],
              include_unfinished?: boolean,
              include_unfinished=: false,
            },
        },
      gives:
        {
          "200":
            {
              deliveries:
                {
                  "[]":
                    &a31 [
                      {
                        execution_id: string,
                        thread_key: [string, null],
                        user_id: [string, null],
                        attempt_count: number,
                        lease_epoch: number,
                        delivery:
                          &a27 { platform: string, channel?: [string, null], thread_ts?: [string, null], "*": any },
                        after_event_id: number,
                        progress: { "*": any },
                        created_at: string format=date-time,
                        kind: =turn,
                        final_payload:
                          [
                            {
                              result_text: string,
                              error_text: [string, null],
                              outside_writes: *a25,
                              usage: *a26,
                              duration_ms: number,
                              attachments: &a28 { "[]": { id: string, name: string, mime_type: string, size: number } },
                              execution_id: string,
                              status: *a12,
                              terminal_reason:
                                [
                                  =completed,
                                  =cancelled,
                                  =released,
                                  =harness_error,
                                  =harness_crashed,
                                  =auth_failed,
                                  =rate_limited,
                                  =model_overloaded,
                                  =sandbox_lost,
                                  =sandbox_lost_after_write,
                                  =sandbox_start_failed,
                                  =prompt_not_accepted,
                                  =credentials_missing,
                                  =silence_deadline_exceeded,
                                  =hard_deadline_exceeded,
                                  =budget_exceeded,
                                ],
                              attempts: number,
                            },
                            null,
                          ],
                      },
                      {
                        execution_id: string,
                        thread_key: [string, null],
                        user_id: [string, null],
                        attempt_count: number,
                        lease_epoch: number,
                        delivery: *a27,
                        after_event_id: number,
                        progress: { "*": any },
                        created_at: string format=date-time,
                        kind: =goal,
                        final_payload:
                          [
                            {
                              result_text: string,
                              error_text: [string, null],
                              outside_writes: *a25,
                              usage: *a26,
                              duration_ms: number,
                              attachments: *a28,
                              goal_id: string,
                              status: *a29,
                              objective: string,
                              turns: number,
                              summary: [string, null],
                            },
                            null,
                          ],
                      },
                      {
                        execution_id: string,
                        thread_key: [string, null],
                        user_id: [string, null],
                        attempt_count: number,
                        lease_epoch: number,
                        delivery: *a27,
                        after_event_id: number,
                        progress: { "*": any },
                        created_at: string format=date-time,
                        kind: =post,
                        final_payload: { text: string },
                      },
                      {
                        execution_id: string,
                        thread_key: [string, null],
                        user_id: [string, null],
                        attempt_count: number,
                        lease_epoch: number,
                        delivery: *a27,
                        after_event_id: number,
                        progress: { "*": any },
                        created_at: string format=date-time,
                        kind: =request,
                        final_payload: { action: =read_messages, thread_ts?: [string, null], limit: integer },
                      },
                    ],
                },
            },
          default: *a2,
        },
    }
  POST /agent/final-deliveries/{id}/heartbeat:
    { takes: *a30, gives: { "200": { ok: true, delivery: *a31 }, default: *a2 } }
  POST /agent/final-deliveries/{id}/delivered:
    {
      takes:
        {
          caller: [=frontend, =admin],
          body: { consumer_id: string minLength=1 maxLength=256, lease_epoch?: [number, null], reply?: any },
        },
      gives: *a1,
    }
  POST /agent/final-deliveries/{id}/failed: { takes: *a32, gives: *a33 }
  GET /admin/deliveries:
    {
      takes:
        {
          caller: [=admin],
          query?:
            { status?: [=pending, =done, =dead], status=: dead, limit?: integer minimum=1 maximum=1000, limit=: 100 },
        },
      gives:
        {
          "200":
            {
              deliveries:
                {
                  "[]":
                    {
                      id: string,
                      kind: *a34,
                      thread_key: [string, null],
                      delivery: *a27,
                      status: [=pending, =done, =dead],
                      attempt_count: number,
                      last_error: [string, null],
                      created_at: string format=date-time,
                    },
                },
            },
          default: *a2,
        },
    }
  POST /admin/deliveries/{id}/retry: { takes: { caller: [=admin] }, gives: *a1 }
  WS /internal/runner: { takes: { caller: [=as enrolment, =as runner] } }
  GET /api/agents:
    {
      takes: &a36 { caller: [=admin], query?: { status?: &a35 [=idle, =busy, =offline, =waiting_for_credentials] } },
      gives:
        {
          "200":
            {
              agents:
                {
                  "[]":
                    {
                      agentId: string,
                      name: string,
                      status: *a35,
                      missing: { "[]": string },
                      provider: string,
                      lastCheckedAt: *a13,
                      threadKey: [string, null],
                      sandbox: &a37 [=pending, =starting, =live, =stopping, =stopped],
                      stopReason: [string, null],
                      warm: boolean,
                      bootState:
                        &a38 [
                          =spawning,
                          =trust_required,
                          =ready_for_prompt,
                          =prompt_accepted,
                          =running,
                          =blocked,
                          =finished,
                          =failed,
                        ],
                      promptAttempts: number,
                      lastError: &a39 [{ kind: [=trust_gate, =prompt_delivery, =protocol], message: string }, null],
                      createdAt: string format=date-time,
                    },
                },
            },
          default: *a2,
        },
    }
  GET /api/agents/credential-status:
    {
      takes: *a36,
      gives:
        {
          "200":
            {
              agents:
                {
                  "[]":
                    &a40 {
                      agentId: string,
                      name: string,
                      status: *a35,
                      missing: { "[]": string },
                      provider: string,
                      lastCheckedAt: *a13,
                    },
                },
            },
          default: *a2,
        },
    }
  GET /api/agents/{id}:
    {
      takes:
        {
          caller: [=admin],
          query?: { wait?: =ready, timeout_seconds?: [integer minimum=0 maximum=120, null], timeout_seconds=: 30 },
        },
      gives:
        &a42 {
          "200":
            {
              agentId: string,
              name: string,
              status: *a35,
              missing: { "[]": string },
              provider: string,
              lastCheckedAt: *a13,
              threadKey: [string, null],
              sandbox: *a37,
              stopReason: [string, null],
              warm: boolean,
              bootState: *a38,
              promptAttempts: number,
              lastError: *a39,
              events: { "[]": { seq: number, state: *a38, detail: [string, null], at: string format=date-time } },
              createdAt: string format=date-time,
            },
          default: *a2,
        },
    }
  GET /api/agents/{id}/credential-status:
    { takes: { caller: [=admin, =as runner] }, gives: &a41 { "200": *a40, default: *a2 } }
  PUT /api/agents/{id}/credential-status:
    {
      takes:
        {
          caller: [=admin, =as runner],
          body: { ready: boolean, missing?: { "[] maxItems=32": string minLength=1 maxLength=256 }, missing=: [] },
        },
      gives: *a41,
    }
  POST /api/agents/{id}/trust: { takes: { caller: [=frontend, =admin], body?: { user_id?: *a3 } }, gives: *a42 }
  POST /api/agents/{id}/restart: { takes: { caller: [=admin] }, gives: *a42 }
  POST /api/agents/{id}/terminate: { takes: { caller: [=admin] }, gives: *a42 }
  POST /admin/api-keys:
    {
      takes:
        {
          caller: [=admin],
          body:
            {
              name: string minLength=1 maxLength=256,
              scopes?: { "[] minItems=1 maxItems=100": string },
              scopes=: [agent],
            },
        },
      gives:
        {
          "200":
            { id: string, name: string, scopes: { "[]": string }, created_at: string format=date-time, key: string },
          default: *a2,
        },
    }
  GET /admin/api-keys:
    {
      takes: { caller: [=admin] },
      gives:
        {
          "200":
            {
              keys:
                { "[]": { id: string, name: string, scopes: { "[]": string }, created_at: string format=date-time } },
            },
          default: *a2,
        },
    }
  DELETE /admin/api-keys/{id}: { takes: { caller: [=admin] }, gives: *a1 }
  GET /agent/approvals:
    {
      takes:
        {
          caller: *a10,
          query?:
            {
              thread_key?: string minLength=1,
              status?: &a43 [=pending, =approved, =denied, =expired],
              limit?: integer minimum=1 maximum=1000,
              limit=: 100,
            },
        },
      gives:
        {
          "200":
            {
              approvals:
                {
                  "[]":
                    {
                      id: string,
                      status: *a43,
                      thread_key: [string, null],
                      execution_id: [string, null],
                      method: string,
                      host: string,
                      path: string,
                      preview: string,
                      requester: [string, null],
                      approvers: { "[]": string },
                      decided_by: [string, null],
                      created_at: string format=date-time,
                      expires_at: string format=date-time,
                      decided_at: *a13,
                    },
                },
            },
          default: *a2,
        },
    }
  POST /agent/approvals/{id}:
    {
      takes: { caller: [=frontend, =admin], body: { decision: [=approve, =deny], user_id?: *a3 } },
      gives:
        {
          "200":
            {
              id: string,
              status: *a43,
              thread_key: [string, null],
              execution_id: [string, null],
              method: string,
              host: string,
              path: string,
              preview: string,
              requester: [string, null],
              approvers: { "[]": string },
              decided_by: [string, null],
              created_at: string format=date-time,
              expires_at: string format=date-time,
              decided_at: *a13,
              ok: true,
            },
          default: *a2,
        },
    }
  GET /admin/audit:
    {
      takes:
        {
          caller: [=admin],
          query?:
            {
              thread_key?: string minLength=1,
              requester?: string minLength=1 maxLength=256,
              host?: string minLength=1 maxLength=253,
              method?: string minLength=1 maxLength=64,
              status?: [integer minimum=0 maximum=999, null],
              secret?: string minLength=1 maxLength=256,
              q?: string maxLength=256,
              since?: string format=date-time,
              until?: string format=date-time,
              cursor?: "string pattern=^\\d{1,18}$",
              limit?: integer minimum=1 maximum=1000,
              limit=: 100,
            },
        },
      gives:
        {
          "200":
            {
              entries:
                {
                  "[]":
                    {
                      id: string format=uuid,
                      at: string format=date-time,
                      thread_key: [string, null],
                      execution_id: [string, null],
                      requester: [string, null],
                      tool: [string, null],
                      method: string,
                      host: string,
                      path: string,
                      status: [integer, null],
                      refusal: [string, null],
                      secrets: { "[]": string },
                      dropped_headers: { "[]": string },
                      duration_ms: number,
                      runtime_id: string,
                    },
                },
              cursor: [string, null],
              has_more: boolean,
            },
          default: *a2,
        },
    }
  WS /internal/proxy: { takes: { caller: [=as proxy] } }
  POST /internal/proxy/certificate: { takes: { caller: [=as proxy] } }
  POST /internal/proxy/grant: { takes: { caller: [=as proxy] } }
  POST /internal/proxy/gate: { takes: { caller: [=as proxy] } }
  POST /internal/proxy/audit: { takes: { caller: [=as proxy] } }
  GET /admin/budgets:
    {
      takes: { caller: [=admin] },
      gives:
        {
          "200":
            {
              budgets:
                {
                  "[]":
                    {
                      usd: [number, null],
                      tokens: [number, null],
                      scope: &a44 [=install, =channel, =user, =turn],
                      scope_id: [string, null],
                      stored: boolean,
                      spent_today: &a45 [{ tokens: number, cost_usd: [number, null] }, null],
                    },
                },
              timezone: string,
              resets_at: string format=date-time,
            },
          default: *a2,
        },
    }
  PUT /admin/budgets:
    {
      takes:
        {
          caller: [=admin],
          body:
            {
              scope: *a44,
              scope_id?: *a3,
              usd?: [number minimum=0 maximum=1000000000, null],
              tokens?: [integer minimum=0 maximum=1000000000000000, null],
            },
        },
      gives:
        {
          "200":
            {
              usd: [number, null],
              tokens: [number, null],
              scope: *a44,
              scope_id: [string, null],
              stored: boolean,
              spent_today: *a45,
              ok: true,
            },
          default: *a2,
        },
    }
  DELETE /admin/budgets:
    {
      takes: { caller: [=admin], query: { scope: *a44, scope_id?: *a3 } },
      gives: &a48 { "200": { ok: true, deleted: boolean }, default: *a2 },
    }
  GET /admin/usage:
    {
      takes:
        {
          caller: [=admin],
          query?:
            {
              days?: integer minimum=1 maximum=366,
              days=: 30,
              channel?: string minLength=1 maxLength=256,
              user?: string minLength=1 maxLength=256,
            },
        },
      gives:
        {
          "200":
            {
              timezone: string,
              total:
                {
                  turns: number,
                  tokens: number,
                  input_tokens: number,
                  output_tokens: number,
                  cache_read_input_tokens: number,
                  cache_creation_input_tokens: number,
                  cost_usd: [number, null],
                  unpriced_tokens: number,
                },
              days:
                {
                  "[]":
                    {
                      turns: number,
                      tokens: number,
                      input_tokens: number,
                      output_tokens: number,
                      cache_read_input_tokens: number,
                      cache_creation_input_tokens: number,
                      cost_usd: [number, null],
                      unpriced_tokens: number,
                      day: string,
                    },
                },
              channels:
                {
                  "[]":
                    {
                      turns: number,
                      tokens: number,
                      input_tokens: number,
                      output_tokens: number,
                      cache_read_input_tokens: number,
                      cache_creation_input_tokens: number,
                      cost_usd: [number, null],
                      unpriced_tokens: number,
                      channel: [string, null],
                    },
                },
              users:
                {
                  "[]":
                    {
                      turns: number,
                      tokens: number,
                      input_tokens: number,
                      output_tokens: number,
                      cache_read_input_tokens: number,
                      cache_creation_input_tokens: number,
                      cost_usd: [number, null],
                      unpriced_tokens: number,
                      user: string,
                      name: [string, null],
                    },
                },
            },
          default: *a2,
        },
    }
  GET /metrics: { takes: { caller: [=admin] }, gives: { "200": [=text/plain], default: *a2 } }
  PUT /api/config:
    {
      takes:
        {
          caller: [=admin],
          body:
            {
              scope: &a46 [=user, =agent, =thread, =channel, =global],
              scopeId?: [string minLength=1, null],
              key: "string pattern=^[A-Za-z_]\\w{0,127}$",
              value: string minLength=1,
              isSecret?: [boolean, null],
            },
        },
      gives:
        {
          "200":
            {
              scope: *a46,
              scopeId: [string, null],
              key: string,
              isSecret: boolean,
              value?: string,
              needsLogin: boolean,
              updatedAt: string format=date-time,
              ok: true,
              declared: boolean,
            },
          default: *a2,
        },
    }
  GET /api/config:
    {
      takes: { caller: [=admin], query?: &a47 { scope?: *a46, scopeId?: [string, null], key?: string } },
      gives:
        {
          "200":
            {
              configs:
                {
                  "[]":
                    {
                      scope: *a46,
                      scopeId: [string, null],
                      key: string,
                      isSecret: boolean,
                      value?: string,
                      needsLogin: boolean,
                      updatedAt: string format=date-time,
                    },
                },
              environment: { "[]": { key: string, needsLogin: boolean } },
            },
          default: *a2,
        },
    }
  DELETE /api/config: { takes: { caller: [=admin], query?: *a47, body?: *a47 }, gives: *a48 }
  POST /admin/rotate-vault-key:
    { takes: { caller: [=admin] }, gives: { "200": { ok: true, resealed: number, next_step: string }, default: *a2 } }
  GET /tools:
    {
      takes:
        &a49 {
          caller: &a50 ["=tools:", =admin, =as agent],
          query?: &a51 { thread_key?: string minLength=1, user_id?: string minLength=1 maxLength=256 },
        },
      gives: { "200": { "*": { description: string, methods: { "[]": string } } }, default: *a2 },
    }
  GET /tools/{tool}:
    {
      takes: *a49,
      gives:
        {
          "200":
            {
              tool: string,
              description: string,
              methods:
                &a53 {
                  "[]":
                    {
                      name: string,
                      description: string,
                      read_only: boolean,
                      timeout_seconds: number,
                      input_schema: { "*": any },
                    },
                },
            },
          default: *a2,
        },
    }
  POST /tools/{tool}/{method}:
    {
      takes:
        {
          caller: *a50,
          query?:
            { thread_key?: string minLength=1, user_id?: string minLength=1 maxLength=256, log?: string, log=: false },
          body?: { "*": any },
        },
      gives: { "200": { tool: string, method: string, result?: any, log?: string }, default: *a2 },
    }
  POST /mcp: { takes: { caller: *a50, query?: *a51, body?: any }, gives: { "200": any, default: *a2 } }
  GET /mcp: { takes: &a52 { caller: *a50 } }
  DELETE /mcp: { takes: *a52 }
  GET /admin/tools:
    {
      takes: { caller: [=admin] },
      gives:
        &a54 {
          "200":
            {
              ok: true,
              tools:
                {
                  "[]":
                    {
                      name: string,
                      status: [=ready, =loading, =missing_secrets, =broken],
                      description: [string, null],
                      overlay: [string, null],
                      path: [string, null],
                      version: [string, null],
                      error: [string, null],
                      secrets: { "[]": string },
                      missing_secrets: { "[]": string },
                      shadows: { "[]": string },
                      methods: *a53,
                    },
                },
            },
          default: *a2,
        },
    }
  POST /admin/reload-tools: { takes: { caller: [=admin] }, gives: *a54 }
  POST /internal/tool-host/enrol: { takes: { caller: [=as tool_host_enrolment] } }
  POST /internal/tool-host/work: { takes: { caller: [=as tool_host] } }
  POST /internal/tool-host/code: { takes: { caller: [=as tool_host] } }
  POST /internal/tool-host/outcome: { takes: { caller: [=as tool_host] } }
  GET /workflows:
    {
      takes: &a58 { caller: &a55 ["=workflows:", =admin, =as agent] },
      gives:
        {
          "200":
            {
              items:
                {
                  "[]":
                    {
                      workflow_name: string,
                      workflow_version: string,
                      description: [string, null],
                      path: [string, null],
                      allow_agents: boolean,
                      input_schema: [{ "*": any }, null],
                      schedule:
                        [
                          &a62 {
                            schedule_id: string,
                            workflow_name: string,
                            cron: [string, null],
                            timezone: [string, null],
                            interval_seconds: [number, null],
                            owner: [string, null],
                            prompt: [string, null],
                            slack_channel: [string, null],
                            next_run_at: string format=date-time,
                            last_run_id: [string, null],
                            created_at: string format=date-time,
                          },
                          null,
                        ],
                    },
                },
              errors: { "[]": { name: string, path: string, error: string } },
            },
          default: *a2,
        },
    }
  POST /workflows/runs:
    {
      takes:
        {
          caller: *a55,
          body:
            {
              workflow_name: string minLength=1 maxLength=256,
              input?: [{ "*": any }, null],
              trigger_key?: *a3,
              eager_start?: [boolean, null],
            },
        },
      gives:
        {
          "200":
            {
              ok: true,
              run_id: string,
              workflow_name: string,
              workflow_version: string,
              parent_run_id: [string, null],
              trigger_key: [string, null],
              schedule_id: [string, null],
              thread_key: [string, null],
              status: &a56 [=queued, =running, =sleeping, =waiting, =completed, =failed_permanent, =cancelled],
              input_json?: any,
              output_json?: any,
              error_text: [string, null],
              waiting_on:
                &a57 [
                  {
                    type: &a60 [=step, =sleep, =event, =workflow, =agent_turn],
                    name: string,
                    deadline: *a13,
                    event_type?: string,
                    correlation_id?: string,
                    run_id?: string,
                    execution_id?: string,
                    thread_key?: string,
                  },
                  null,
                ],
              created_at: string format=date-time,
              started_at: *a13,
              completed_at: *a13,
              idempotent: boolean,
            },
          default: *a2,
        },
    }
  GET /workflows/runs:
    {
      takes:
        {
          caller: *a55,
          query?:
            {
              cursor?: [integer minimum=0, null],
              limit?: integer minimum=1 maximum=200,
              limit=: 50,
              workflow_name?: string minLength=1 maxLength=256,
              status?: *a56,
              thread_key?: string,
              parent_run_id?: string minLength=1 maxLength=256,
            },
        },
      gives:
        &a59 {
          "200":
            {
              cursor: [string, null],
              has_more: boolean,
              items:
                {
                  "[]":
                    {
                      ok: true,
                      run_id: string,
                      workflow_name: string,
                      workflow_version: string,
                      parent_run_id: [string, null],
                      trigger_key: [string, null],
                      schedule_id: [string, null],
                      thread_key: [string, null],
                      status: *a56,
                      error_text: [string, null],
                      waiting_on: *a57,
                      created_at: string format=date-time,
                      started_at: *a13,
                      completed_at: *a13,
                    },
                },
            },
          default: *a2,
        },
    }
  GET /workflows/runs/{id}:
    {
      takes: *a58,
      gives:
        &a61 {
          "200":
            {
              ok: true,
              run_id: string,
              workflow_name: string,
              workflow_version: string,
              parent_run_id: [string, null],
              trigger_key: [string, null],
              schedule_id: [string, null],
              thread_key: [string, null],
              status: *a56,
              input_json?: any,
              output_json?: any,
              error_text: [string, null],
              waiting_on: *a57,
              created_at: string format=date-time,
              started_at: *a13,
              completed_at: *a13,
            },
          default: *a2,
        },
    }
  GET /workflows/runs/{id}/children:
    {
      takes:
        {
          caller: *a55,
          query?: { cursor?: [integer minimum=0, null], limit?: integer minimum=1 maximum=200, limit=: 50 },
        },
      gives: *a59,
    }
  GET /workflows/runs/{id}/checkpoints:
    {
      takes:
        {
          caller: *a55,
          query?: { cursor?: [integer minimum=0, null], limit?: integer minimum=1 maximum=10000, limit=: 1000 },
        },
      gives:
        {
          "200":
            {
              cursor: [string, null],
              has_more: boolean,
              items:
                {
                  "[]":
                    {
                      checkpoint_name: string,
                      step_kind: *a60,
                      status: [=started, =waiting, =completed, =failed],
                      state?: any,
                      error_text: [string, null],
                      attempts: number,
                      waiting_on: *a57,
                      created_at: string format=date-time,
                      updated_at: string format=date-time,
                    },
                },
            },
          default: *a2,
        },
    }
  POST /workflows/runs/{id}/cancel: { takes: *a58, gives: *a61 }
  POST /workflows/events:
    {
      takes:
        {
          caller: [=workflows:*, =admin],
          body:
            {
              event_type: string minLength=1 maxLength=256,
              correlation_id: string minLength=1 maxLength=256,
              payload?: any,
            },
        },
      gives: { "200": { ok: true, runs_woken: number }, default: *a2 },
    }
  GET /workflows/schedules:
    { takes: &a63 { caller: [=workflows:*, =admin] }, gives: { "200": { items: { "[]": *a62 } }, default: *a2 } }
  DELETE /workflows/schedules/{id}: { takes: *a63, gives: *a1 }
  GET /: { takes: { caller: [=as anyone] } }
  GET /console: { takes: { caller: [=as anyone] } }
types:
  bobbin/client ApiError:
    {
      gives:
        {
          (): { "1": number, "2": string, "3": string },
          =>: { name: =ApiError, status: number, code: string, message: string, stack?: string, cause?: any },
        },
    }
  bobbin/client Attachment:
    {
      gives:
        &a75 { id: string, name: string, mime_type: string, size: number, download_url: string, created_at: string },
    }
  bobbin/client BobbinClient:
    {
      gives:
        {
          (): { "1": &a87 { url: string, apiKey: string, fetch?: fetch } },
          =>:
            {
              request:
                {
                  ():
                    {
                      "1": string,
                      "2": string,
                      3?:
                        &a94 {
                          query?: { "*": [undefined, string, number, boolean] },
                          body?: any,
                          signal?: AbortSignal,
                        },
                    },
                  =>: { Promise<>: any },
                },
              spawn:
                {
                  ():
                    {
                      "1":
                        {
                          harness?: [null, string],
                          engine?: [null, string],
                          model?: [null, string],
                          persona_id?: [null, string],
                          repo?: [null, string],
                          agents_md_override?: [null, string],
                          thread_key: string,
                          spawn_id?: [null, string],
                          replace?: boolean,
                        },
                    },
                  =>:
                    {
                      Promise<>:
                        {
                          ok: true,
                          idempotent: boolean,
                          thread_key: string,
                          runtime_id: string,
                          assignment_generation: number,
                          harness: string,
                          model: [null, string],
                          persona_id: [null, string],
                          repo: [null, string],
                          prompt_ref: string,
                          effective_agents_md_sha256: string,
                        },
                    },
                },
              message:
                {
                  ():
                    {
                      "1":
                        {
                          thread_key: string,
                          assignment_generation: number,
                          message_id?: [null, string],
                          user_id?: [null, string],
                          metadata?: [null, { "*": any }],
                          role?: &a64 [=assistant, =system, =user],
                          parts?:
                            [
                              null,
                              &a71 {
                                "[]":
                                  [
                                    *a20,
                                    {
                                      type: [=document, =image],
                                      name?: [null, string],
                                      title?: [null, string],
                                      source:
                                        [
                                          { type: =base64, media_type: string, data: string },
                                          { type: =text, media_type?: string, data: string },
                                        ],
                                    },
                                    { type: =attachment_ref, attachment_id: string },
                                  ],
                              },
                            ],
                          event?: [null, { type?: string, message: { role?: *a64, content: any } }],
                        },
                    },
                  =>: { Promise<>: *a65 },
                },
              execute:
                {
                  ():
                    {
                      "1":
                        {
                          harness?: [null, string],
                          engine?: [null, string],
                          model?: [null, string],
                          persona_id?: [null, string],
                          repo?: [null, string],
                          agents_md_override?: [null, string],
                          thread_key: string,
                          assignment_generation?: [null, number],
                          execute_id?: [null, string],
                          user_id?: [null, string],
                          metadata?: [null, { "*": any }],
                          delivery?:
                            &a72 [
                              null,
                              &a81 { platform: string, channel?: [null, string], thread_ts?: [null, string], "*": any },
                            ],
                          effects?: *a11,
                          message?: [null, string],
                        },
                    },
                  =>:
                    {
                      Promise<>:
                        {
                          ok: true,
                          idempotent: boolean,
                          execution_id: string,
                          execute_id: string,
                          thread_key: string,
                          assignment_generation: number,
                          status:
                            &a66 [
                              =cancel_requested,
                              =cancelled,
                              =completed,
                              =failed_permanent,
                              =queued,
                              =retry_wait,
                              =running,
                            ],
                          goal_id?: string,
                        },
                    },
                },
              events:
                {
                  ():
                    {
                      "1": string,
                      2?:
                        &a95 {
                          afterEventId?: number,
                          executionId?: string,
                          signal?: AbortSignal,
                          onReconnect?: { (): { "1": any, "2": number }, =>: any },
                        },
                    },
                  =>:
                    {
                      AsyncGenerator<>:
                        &a96 [
                          {
                            event: =execution_state,
                            data:
                              {
                                type: =execution.state,
                                execution_id: string,
                                thread_key: string,
                                status: *a66,
                                attempt: number,
                                goal_id?: string,
                                waiting?:
                                  &a69 {
                                    reason: [=blocked, =capacity, =credentials, =trust],
                                    message: string,
                                    runtime_id: string,
                                    missing?: { "[]": string },
                                    repo?: string,
                                  },
                                terminal_reason?:
                                  &a83 [
                                    =auth_failed,
                                    =budget_exceeded,
                                    =cancelled,
                                    =completed,
                                    =credentials_missing,
                                    =hard_deadline_exceeded,
                                    =harness_crashed,
                                    =harness_error,
                                    =model_overloaded,
                                    =prompt_not_accepted,
                                    =rate_limited,
                                    =released,
                                    =sandbox_lost,
                                    =sandbox_lost_after_write,
                                    =sandbox_start_failed,
                                    =silence_deadline_exceeded,
                                  ],
                                result_text?: string,
                                error_text?: [null, string],
                                outside_writes?: *a25,
                              },
                            id: number,
                          },
                          {
                            event: =harness_event,
                            data:
                              [
                                {
                                  type: =turn.done,
                                  result: string,
                                  agent_thread_id: [null, string],
                                  is_error: boolean,
                                  error_class?: &a67 [=auth, =crash, =other, =overload, =rate_limit],
                                  interrupted?: boolean,
                                  execution_id: string,
                                },
                                { type: =text_delta, text: string, execution_id: string },
                                {
                                  type: =assistant,
                                  message:
                                    &a88 {
                                      content:
                                        {
                                          "[]":
                                            [
                                              {
                                                type: =tool_use,
                                                id: string,
                                                name: string,
                                                input: any,
                                                kind: [=edit, =fetch, =other, =read, =search, =shell],
                                                title: string,
                                              },
                                              *a20,
                                            ],
                                        },
                                    },
                                  execution_id: string,
                                },
                                {
                                  type: =tool,
                                  content: &a89 { "[]": { tool_use_id: string, content: string, is_error: boolean } },
                                  execution_id: string,
                                },
                                { type: =reasoning, text: string, execution_id: string },
                                {
                                  type: =plan,
                                  steps: &a90 { "[]": { text: string, status: [=completed, =in_progress, =pending] } },
                                  execution_id: string,
                                },
                                {
                                  type: =file_change,
                                  changes: &a91 { "[]": { path: string, kind: [=add, =delete, =update] } },
                                  execution_id: string,
                                },
                                {
                                  type: =subagent,
                                  subagent_id: string,
                                  status: &a92 [=completed, =failed, =started, =working],
                                  name: string,
                                  summary: string,
                                  execution_id: string,
                                },
                                {
                                  type: =system,
                                  subtype: [=init, =notice, =retry],
                                  message?: string,
                                  execution_id: string,
                                },
                                { type: =error, error: string, error_class?: *a67, execution_id: string },
                                { type: =unknown, raw: any, execution_id: string },
                                {
                                  input_tokens: number,
                                  output_tokens: number,
                                  cache_read_input_tokens: number,
                                  cache_creation_input_tokens: number,
                                  model: [null, string],
                                  cost_usd: [null, number],
                                  type: =usage,
                                  execution_id: string,
                                },
                              ],
                            id: number,
                          },
                          {
                            event: =goal_state,
                            data:
                              {
                                type: =goal.state,
                                execution_id: [null, string],
                                goal_id: string,
                                status: &a76 [=active, =blocked, =exhausted, =met, =stopped],
                                objective: string,
                                turns: number,
                                max_turns: number,
                                summary: [null, string],
                              },
                            id: number,
                          },
                          {
                            event: =approval_state,
                            data:
                              {
                                type: =approval.state,
                                execution_id: [null, string],
                                approval_id: string,
                                status: [=approved, =denied, =expired, =pending],
                                method: string,
                                host: string,
                                path: string,
                                preview: string,
                                requester: [null, string],
                                approvers: { "[]": string },
                                decided_by: [null, string],
                                expires_at: string,
                              },
                            id: number,
                          },
                          {
                            event: =attachment,
                            data:
                              {
                                type: =attachment.shared,
                                execution_id: [null, string],
                                attachment_id: string,
                                name: string,
                                mime_type: string,
                                size: number,
                              },
                            id: number,
                          },
                          {
                            event: =notice,
                            data:
                              {
                                type: =notice,
                                execution_id: [null, string],
                                kind: [=files_expired, =files_lost],
                                message: string,
                              },
                            id: number,
                          },
                        ],
                    },
                },
              release:
                {
                  ():
                    {
                      "1": string,
                      2?:
                        {
                          release_id?: [null, string],
                          cancel_inflight?: boolean,
                          stop_runtime?: boolean,
                          purge?: boolean,
                        },
                    },
                  =>: { Promise<>: *a68 },
                },
              execution:
                {
                  (): { "1": string },
                  =>:
                    {
                      Promise<>:
                        &a70 {
                          execution_id: string,
                          thread_key: string,
                          assignment_generation: number,
                          execute_id: string,
                          user_id: [null, string],
                          goal_id: [null, string],
                          effects: *a11,
                          status: *a66,
                          waiting: [null, *a69],
                          attempts: number,
                          terminal_reason:
                            [
                              null,
                              =auth_failed,
                              =budget_exceeded,
                              =cancelled,
                              =completed,
                              =credentials_missing,
                              =hard_deadline_exceeded,
                              =harness_crashed,
                              =harness_error,
                              =model_overloaded,
                              =prompt_not_accepted,
                              =rate_limited,
                              =released,
                              =sandbox_lost,
                              =sandbox_lost_after_write,
                              =sandbox_start_failed,
                              =silence_deadline_exceeded,
                            ],
                          result_text: [null, string],
                          error_text: [null, string],
                          outside_writes: *a25,
                          agent_thread_id: [null, string],
                          usage:
                            &a82 [
                              null,
                              {
                                input_tokens: number,
                                output_tokens: number,
                                cache_read_input_tokens: number,
                                cache_creation_input_tokens: number,
                                model: [null, string],
                                cost_usd: [null, number],
                              },
                            ],
                          metadata: { "*": any },
                          created_at: string,
                          started_at: [null, string],
                          completed_at: [null, string],
                        },
                    },
                },
              executions:
                {
                  (): { "1": string, 2?: { cursor?: string, limit?: number } },
                  =>: { Promise<>: { executions: { "[]": *a70 }, cursor: [null, string], has_more: boolean } },
                },
              cancel:
                {
                  (): { "1": string },
                  =>: { Promise<>: { ok: true, execution_id: string, thread_key: string, status: *a66 } },
                },
              steer:
                {
                  ():
                    {
                      "1": string,
                      "2":
                        {
                          content_blocks: *a71,
                          message_id?: [null, string],
                          user_id?: [null, string],
                          metadata?: [null, { "*": any }],
                          delivery?: *a72,
                        },
                    },
                  =>:
                    {
                      Promise<>:
                        {
                          ok: true,
                          idempotent: boolean,
                          execution_id: string,
                          thread_key: string,
                          message_id: string,
                          status: [=queued, =steered],
                        },
                    },
                },
              threads:
                {
                  (): { 1?: { cursor?: string, limit?: number, prefix?: string, active?: boolean } },
                  =>:
                    {
                      Promise<>:
                        {
                          threads:
                            {
                              "[]":
                                &a73 {
                                  thread_key: string,
                                  status: [=busy, =idle, =released, =suspended],
                                  harness: [null, string],
                                  pending_messages: number,
                                  active_assignment:
                                    [
                                      null,
                                      {
                                        thread_key: string,
                                        runtime_id: string,
                                        assignment_generation: number,
                                        harness: string,
                                        model: [null, string],
                                        persona_id: [null, string],
                                        repo: [null, string],
                                        prompt_ref: string,
                                        effective_agents_md_sha256: string,
                                      },
                                    ],
                                  title: [null, string],
                                  created_at: string,
                                  updated_at: string,
                                },
                            },
                          cursor: [null, string],
                          has_more: boolean,
                        },
                    },
                },
              status: { (): { "1": string }, =>: { Promise<>: *a73 } },
              messages:
                {
                  (): { "1": string, 2?: { cursor?: string, limit?: number, order?: [=asc, =desc] } },
                  =>:
                    {
                      Promise<>:
                        {
                          messages:
                            {
                              "[]":
                                &a93 {
                                  id: string,
                                  role: *a64,
                                  parts: { "[]": [*a74, *a20] },
                                  user_id: [null, string],
                                  execution_id: [null, string],
                                  metadata: { "*": any },
                                  created_at: string,
                                },
                            },
                          cursor: [null, string],
                          has_more: boolean,
                        },
                    },
                },
              upload:
                {
                  (): { "1": { thread_key: string, name: string, mime_type: string, data: string, share?: boolean } },
                  =>: { Promise<>: *a75 },
                },
              attachments: { (): { "1": string }, =>: { Promise<>: { attachments: { "[]": *a75 } } } },
              download: { (): { "1": string }, =>: { Promise<>: Uint8Array } },
              setGoal:
                {
                  ():
                    {
                      "1": string,
                      "2":
                        {
                          objective: string,
                          max_turns?: number,
                          request_id?: [null, string],
                          user_id?: [null, string],
                          metadata?: [null, { "*": any }],
                          delivery?: *a72,
                        },
                    },
                  =>:
                    &a77 {
                      Promise<>:
                        &a79 {
                          goal_id: string,
                          thread_key: string,
                          objective: string,
                          status: *a76,
                          turns: number,
                          max_turns: number,
                          summary: [null, string],
                          user_id: [null, string],
                          created_at: string,
                        },
                    },
                },
              goal: &a78 { (): { "1": string }, =>: *a77 },
              clearGoal: *a78,
              reportGoal: { (): { "1": string, "2": { status: [=blocked, =met], summary?: string } }, =>: *a77 },
              goals: { (): { 1?: { prefix?: string, limit?: number } }, =>: { Promise<>: { goals: { "[]": *a79 } } } },
              catalog:
                {
                  (): {},
                  =>:
                    {
                      Promise<>:
                        {
                          default_harness: string,
                          harnesses: { "[]": string },
                          personas: { "[]": { id: string, description: [null, string] } },
                        },
                    },
                },
              decideApproval:
                {
                  (): { "1": string, "2": { decision: [=approve, =deny], user_id?: string } },
                  =>: { Promise<>: { status: string } },
                },
              trust:
                {
                  (): { "1": string, 2?: { user_id?: string } },
                  =>:
                    {
                      Promise<>:
                        {
                          agentId: string,
                          name: string,
                          status: [=busy, =idle, =offline, =waiting_for_credentials],
                          missing: { "[]": string },
                          provider: string,
                          lastCheckedAt: [null, string],
                          threadKey: [null, string],
                          sandbox: [=live, =pending, =starting, =stopped, =stopping],
                          stopReason: [null, string],
                          warm: boolean,
                          bootState:
                            &a80 [
                              =blocked,
                              =failed,
                              =finished,
                              =prompt_accepted,
                              =ready_for_prompt,
                              =running,
                              =spawning,
                              =trust_required,
                            ],
                          promptAttempts: number,
                          lastError: [null, { kind: [=prompt_delivery, =protocol, =trust_gate], message: string }],
                          events: { "[]": { seq: number, state: *a80, detail: [null, string], at: string } },
                          createdAt: string,
                        },
                    },
                },
              deliveries:
                {
                  claim:
                    {
                      ():
                        {
                          "1":
                            {
                              consumer_id: string,
                              limit?: number,
                              lease_seconds?: number,
                              wait_seconds?: number,
                              platform?: [null, string],
                              kinds?: { "[]": [=goal, =post, =request, =turn] },
                              include_unfinished?: boolean,
                            },
                          2?: AbortSignal,
                        },
                      =>:
                        {
                          Promise<>:
                            {
                              deliveries:
                                {
                                  "[]":
                                    &a84 [
                                      {
                                        execution_id: string,
                                        thread_key: [null, string],
                                        user_id: [null, string],
                                        attempt_count: number,
                                        lease_epoch: number,
                                        delivery: *a81,
                                        after_event_id: number,
                                        progress: { "*": any },
                                        created_at: string,
                                        kind: =turn,
                                        final_payload:
                                          [
                                            null,
                                            {
                                              result_text: string,
                                              error_text: [null, string],
                                              outside_writes: *a25,
                                              usage: *a82,
                                              duration_ms: number,
                                              attachments: *a28,
                                              execution_id: string,
                                              status: *a66,
                                              terminal_reason: *a83,
                                              attempts: number,
                                            },
                                          ],
                                      },
                                      {
                                        execution_id: string,
                                        thread_key: [null, string],
                                        user_id: [null, string],
                                        attempt_count: number,
                                        lease_epoch: number,
                                        delivery: *a81,
                                        after_event_id: number,
                                        progress: { "*": any },
                                        created_at: string,
                                        kind: =goal,
                                        final_payload:
                                          [
                                            null,
                                            {
                                              result_text: string,
                                              error_text: [null, string],
                                              outside_writes: *a25,
                                              usage: *a82,
                                              duration_ms: number,
                                              attachments: *a28,
                                              goal_id: string,
                                              status: *a76,
                                              objective: string,
                                              turns: number,
                                              summary: [null, string],
                                            },
                                          ],
                                      },
                                      {
                                        execution_id: string,
                                        thread_key: [null, string],
                                        user_id: [null, string],
                                        attempt_count: number,
                                        lease_epoch: number,
                                        delivery: *a81,
                                        after_event_id: number,
                                        progress: { "*": any },
                                        created_at: string,
                                        kind: =post,
                                        final_payload: { text: string },
                                      },
                                      {
                                        execution_id: string,
                                        thread_key: [null, string],
                                        user_id: [null, string],
                                        attempt_count: number,
                                        lease_epoch: number,
                                        delivery: *a81,
                                        after_event_id: number,
                                        progress: { "*": any },
                                        created_at: string,
                                        kind: =request,
                                        final_payload:
                                          { action: =read_messages, thread_ts?: [null, string], limit: number },
                                      },
                                    ],
                                },
                            },
                        },
                    },
                  heartbeat:
                    {
                      ():
                        &a85 {
                          "1": string,
                          "2":
                            {
                              consumer_id: string,
                              lease_epoch?: [null, number],
                              lease_seconds?: number,
                              progress?: [null, { "*": any }],
                            },
                        },
                      =>: { Promise<>: { ok: true, delivery: *a84 } },
                    },
                  delivered:
                    {
                      (): { "1": string, "2": { consumer_id: string, lease_epoch?: [null, number], reply?: any } },
                      =>: { Promise<>: { ok: true } },
                    },
                  failed:
                    &a86 {
                      ():
                        {
                          "1": string,
                          "2":
                            {
                              consumer_id: string,
                              lease_epoch?: [null, number],
                              error?: string,
                              retry_after_seconds?: [null, number],
                              non_retryable?: boolean,
                            },
                        },
                      =>: { Promise<>: { ok: true, status: [=dead, =pending] } },
                    },
                },
              inbox:
                {
                  put:
                    {
                      ():
                        {
                          "1": { "[]": { id: string, thread_key: string, position: string, payload: { "*": any } } },
                          2?: AbortSignal,
                        },
                      =>: { Promise<>: { ok: true, stored: number } },
                    },
                  claim:
                    {
                      ():
                        {
                          "1": { consumer_id: string, limit?: number, lease_seconds?: number, wait_seconds?: number },
                          2?: AbortSignal,
                        },
                      =>:
                        {
                          Promise<>:
                            {
                              items:
                                {
                                  "[]":
                                    {
                                      id: string,
                                      thread_key: string,
                                      position: string,
                                      payload: { "*": any },
                                      attempt_count: number,
                                      lease_epoch: number,
                                      progress: { "*": any },
                                      created_at: string,
                                    },
                                },
                            },
                        },
                    },
                  heartbeat: { (): *a85, =>: { Promise<>: { ok: true } } },
                  done:
                    {
                      (): { "1": string, "2": { consumer_id: string, lease_epoch?: [null, number] } },
                      =>: { Promise<>: { ok: true } },
                    },
                  failed: *a86,
                },
            },
        },
    }
  bobbin/client ClientOptions: { takes: *a87 }
  bobbin/client Execution: { gives: *a70 }
  bobbin/client Goal: { gives: *a79 }
  bobbin/client HarnessEvent:
    {
      gives:
        [
          {
            type: =turn.done,
            result: string,
            agent_thread_id: [null, string],
            is_error: boolean,
            error_class?: *a67,
            interrupted?: boolean,
          },
          { type: =text_delta, text: string },
          { type: =assistant, message: *a88 },
          { type: =tool, content: *a89 },
          { type: =reasoning, text: string },
          { type: =plan, steps: *a90 },
          { type: =file_change, changes: *a91 },
          { type: =subagent, subagent_id: string, status: *a92, name: string, summary: string },
          { type: =system, subtype: [=init, =notice, =retry], message?: string },
          { type: =error, error: string, error_class?: *a67 },
          { type: =unknown, raw: any },
          {
            input_tokens: number,
            output_tokens: number,
            cache_read_input_tokens: number,
            cache_creation_input_tokens: number,
            model: [null, string],
            cost_usd: [null, number],
            type: =usage,
          },
        ],
    }
  bobbin/client isFinal: { gives: { (): { "1": string }, =>: boolean } }
  bobbin/client Message: { gives: *a93 }
  bobbin/client RequestOptions: { takes: *a94 }
  bobbin/client StreamOptions: { takes: *a95 }
  bobbin/client ThreadEvent: { gives: *a96 }
  bobbin/client ThreadStatus: { gives: *a73 }
  bobbin/sdk AgentTurnOptions:
    {
      takes:
        &a102 {
          conversation?: string,
          threadKey?: string,
          harness?: string,
          model?: string,
          persona?: string,
          repo?: string,
          effects?: *a11,
          delivery?: { platform: string, "*": any },
          name?: string,
        },
    }
  bobbin/sdk AgentTurnResult: { gives: &a103 { resultText: string, executionId: string, threadKey: string } }
  bobbin/sdk currentRequester: { gives: &a97 { (): {}, =>: [null, string] } }
  bobbin/sdk currentThreadKey: { gives: *a97 }
  bobbin/sdk defineTool:
    {
      gives:
        {
          ():
            {
              "1":
                &a100 {
                  description: string,
                  secrets?:
                    {
                      "[]":
                        [
                          {
                            name: string,
                            optional?: boolean,
                            type: =http,
                            hosts: { "[]": string },
                            from?: &a98 [string, { secret: string, jsonKey?: string }],
                            mode?: [=inject, =replace],
                            matchHeaders?: { "[]": string },
                            matchPath?: boolean,
                            matchQuery?: boolean,
                            injectHeader?: string,
                            injectQueryParam?: string,
                            injectFormat?: string,
                          },
                          {
                            name: string,
                            optional?: boolean,
                            type: =oauth_token,
                            hosts: { "[]": string },
                            grant: [=client_credentials, =jwt_bearer, =password, =refresh_token],
                            tokenEndpoint: string,
                            fields: &a99 { "*": *a98 },
                            scopes?: { "[]": string },
                            audience?: string,
                            clientAuth?: [=basic, =body],
                            tokenEndpointHeaders?: *a99,
                          },
                          {
                            name: string,
                            optional?: boolean,
                            type: =gcp_auth,
                            hosts?: { "[]": string },
                            from?: *a98,
                            scopes?: { "[]": string },
                          },
                          {
                            name: string,
                            optional?: boolean,
                            type: =hmac_sign,
                            hosts: { "[]": string },
                            from?: *a98,
                            credentials?: *a99,
                            algorithm?: [=sha1, =sha256, =sha512],
                            keyEncoding?: [=base64, =hex, =raw],
                            outputEncoding?: [=base64, =hex],
                            timestampFormat?: [=milliseconds, =nanoseconds, =rfc3339, =seconds],
                            message: string,
                            headers: { "*": string },
                            allowChunkedBody?: boolean,
                          },
                          {
                            name: string,
                            optional?: boolean,
                            type: =pg_dsn,
                            hosts?: { "[]": string },
                            from?: *a98,
                            readOnly?: boolean,
                          },
                        ],
                    },
                  timeout?: [string, number],
                  methods: {},
                },
            },
          =>: *a100,
        },
    }
  bobbin/sdk defineWorkflow:
    {
      gives:
        {
          ():
            {
              "1":
                &a105 [
                  {
                    input?: any,
                    run:
                      {
                        ():
                          {
                            "1": any,
                            "2":
                              &a112 {
                                runId: string,
                                threadKey: [null, string],
                                step:
                                  {
                                    ():
                                      {
                                        "1": string,
                                        "2":
                                          {
                                            ():
                                              {
                                                "1":
                                                  &a110 {
                                                    idempotencyKey: string,
                                                    attempt: number,
                                                    signal: AbortSignal,
                                                  },
                                              },
                                            =>: any,
                                          },
                                        3?:
                                          &a111 {
                                            retry?:
                                              &a104 [
                                                number,
                                                &a107 {
                                                  attempts: number,
                                                  backoff?: [=exponential, =fixed],
                                                  delay?: [string, number],
                                                  maxDelay?: [string, number],
                                                },
                                              ],
                                            timeout?: [string, number],
                                            effects?: [=read, =write],
                                          },
                                      },
                                    =>: { Promise<>: any },
                                  },
                                sleep: { (): { "1": string, "2": [string, number] }, =>: { Promise<>: any } },
                                sleepUntil:
                                  { (): { "1": string, "2": [string, number, Date] }, =>: { Promise<>: any } },
                                waitForEvent:
                                  {
                                    ():
                                      {
                                        "1": string,
                                        "2":
                                          &a106 {
                                            eventType: string,
                                            correlationId: string,
                                            timeout?: [string, number],
                                          },
                                      },
                                    =>: { Promise<>: any },
                                  },
                                startWorkflow:
                                  {
                                    (): { "1": string, 2?: {}, 3?: { name?: string } },
                                    =>: { Promise<>: { runId: string } },
                                  },
                                waitForWorkflow:
                                  {
                                    ():
                                      {
                                        "1": [string, { runId: string }],
                                        2?: &a101 { name?: string, timeout?: [string, number] },
                                      },
                                    =>: { Promise<>: any },
                                  },
                                runWorkflow: { (): { "1": string, 2?: {}, 3?: *a101 }, =>: { Promise<>: any } },
                                agentTurn: { (): { "1": string, 2?: *a102 }, =>: { Promise<>: *a103 } },
                                callTool:
                                  {
                                    ():
                                      {
                                        "1": string,
                                        "2": string,
                                        3?: {},
                                        4?:
                                          {
                                            name?: string,
                                            retry?: *a104,
                                            timeout?: [string, number],
                                            effects?: [=read, =write],
                                          },
                                      },
                                    =>: { Promise<>: any },
                                  },
                                postToSlack:
                                  {
                                    (): { "1": string, "2": string, 3?: { name?: string, threadTs?: string } },
                                    =>: { Promise<>: any },
                                  },
                                log: { (): { "1": string, 2?: { "*": any } }, =>: any },
                              },
                          },
                        =>: any,
                      },
                    name?: string,
                    description?: string,
                    allowAgents?: boolean,
                    cron?: string,
                    timezone?: string,
                    interval?: [string, number],
                  },
                  {
                    prompt: string,
                    slackChannel: string,
                    harness?: string,
                    model?: string,
                    persona?: string,
                    repo?: string,
                    name?: string,
                    description?: string,
                    allowAgents?: boolean,
                    cron?: string,
                    timezone?: string,
                    interval?: [string, number],
                  },
                ],
            },
          =>: *a105,
        },
    }
  bobbin/sdk Duration: { takes: [string, number] }
  bobbin/sdk EventOptions: { takes: *a106 }
  bobbin/sdk Named: { takes: { name?: string } }
  bobbin/sdk NewAttachment:
    { takes: &a108 { name: string, data: [string, Uint8Array], mimeType?: string, share?: boolean } }
  bobbin/sdk NonRetryableError:
    { gives: { (): { 1?: string }, =>: { name: string, message: string, stack?: string, cause?: any } } }
  bobbin/sdk readAttachment: { gives: { (): { "1": string }, =>: { Promise<>: Buffer } } }
  bobbin/sdk RetryPolicy: { takes: *a107 }
  bobbin/sdk saveAttachment:
    {
      gives:
        { (): { "1": *a108 }, =>: { Promise<>: &a109 { id: string, name: string, mimeType: string, size: number } } },
    }
  bobbin/sdk SavedAttachment: { gives: *a109 }
  bobbin/sdk secret: { gives: { (): { "1": string, 2?: string }, =>: string } }
  bobbin/sdk StartedWorkflow: { gives: { runId: string } }
  bobbin/sdk StepInfo: { gives: *a110 }
  bobbin/sdk StepOptions: { takes: *a111 }
  bobbin/sdk ToolDefinition: { takes: *a100 }
  bobbin/sdk ToolMethodDefinition:
    {
      takes:
        {
          description: string,
          input?: ZodType,
          readOnly?: boolean,
          timeout?: [string, number],
          run: { (): { "1": any }, =>: any },
        },
    }
  bobbin/sdk WaitOptions: { takes: { timeout?: [string, number] } }
  bobbin/sdk WorkflowContext: { gives: *a112 }
  bobbin/sdk WorkflowDefinition: { takes: *a105 }
  bobbin/sdk z: { gives: any }
commands:
  bobbin ask:
    {
      takes:
        {
          1?: [string, { "[]": [string] }],
          --thread?: string,
          -t?: string,
          --harness?: string,
          --model?: string,
          --persona?: string,
          --repo?: string,
          --quiet?: true,
          -q?: true,
        },
    }
  bobbin budget: { takes: {} }
  bobbin budget list: { takes: { --json?: true } }
  bobbin budget set: { takes: { "1": *a44, 2?: string, --usd?: string, --tokens?: string } }
  bobbin budget rm: { takes: { "1": *a44, 2?: string } }
  bobbin budget usage: { takes: { --days?: string, --days=: "7", --channel?: string, --user?: string, --json?: true } }
  bobbin demo: { takes: { --port?: string } }
  bobbin doctor: { takes: {} }
  bobbin harness: { takes: {} }
  bobbin harness install: { takes: { "1": [string, { "[]": [string] }] } }
  bobbin key: { takes: {} }
  bobbin key show: { takes: {} }
  bobbin key create: { takes: { "1": string, --scopes?: string, --scopes=: agent } }
  bobbin key list: { takes: { --json?: true } }
  bobbin key revoke: { takes: { "1": string } }
  bobbin secret: { takes: {} }
  bobbin secret set:
    { takes: { "1": string, --user?: string, --agent?: string, --thread?: string, --channel?: string, --plain?: true } }
  bobbin secret list:
    { takes: &a113 { --user?: string, --agent?: string, --thread?: string, --channel?: string, --json?: true } }
  bobbin secret ls: { takes: *a113 }
  bobbin secret rm:
    { takes: &a114 { "1": string, --user?: string, --agent?: string, --thread?: string, --channel?: string } }
  bobbin secret import: { takes: *a114 }
  bobbin secret rotate-key: { takes: {} }
  bobbin slack: { takes: {} }
  bobbin slack manifest: { takes: { --url?: string, --name?: string, --agent?: true } }
  bobbin start: { takes: { --only?: [=api, =slackbot] } }
  bobbin stop: { takes: {} }
  bobbin threads: { takes: { --prefix?: string, --active?: true, --limit?: string, --limit=: 20, --json?: true } }
  bobbin tool: { takes: {} }
  bobbin tool run: { takes: { "1": string, "2": string, 3?: string, 3=: "{}", --thread?: string, --user?: string } }
  bobbin tool list: { takes: { 1?: string, --json?: true } }
  bobbin workflow: { takes: {} }
  bobbin workflow run: { takes: { "1": string, 2?: string, 2=: "{}", --trigger-key?: string, --no-wait?: true } }
  bobbin workflow list: { takes: { 1?: string, --status?: string, --limit?: string, --limit=: "20", --json?: true } }
  bobbin workflow show: { takes: { "1": string, --json?: true } }
  bobbin workflow cancel: { takes: { "1": string } }
settings:
  BOBBIN_HOST: { takes: { value?: string, value=: 127.0.0.1 } }
  BOBBIN_API_PORT: { takes: { value?: integer minimum=0 maximum=65535, value=: "8000" } }
  BOBBIN_SLACKBOT_PORT: { takes: { value?: integer minimum=0 maximum=65535, value=: "3001" } }
  BOBBIN_API_URL: { takes: { value?: any } }
  BOBBIN_DATA_DIR: { takes: { value?: any } }
  BOBBIN_CACHE_DIR: { takes: { value?: any } }
  DATABASE_URL: { takes: { value?: any } }
  BOBBIN_DATABASE_POOL_SIZE: { takes: { value?: integer minimum=2 maximum=1000, value=: "12" } }
  BOBBIN_LOG_LEVEL: { takes: { value?: any, value=: info } }
  BOBBIN_API_KEY: { takes: { value?: any } }
  BOBBIN_SIGNING_KEY: { takes: { value?: any } }
  BOBBIN_VAULT_KEY: { takes: &a115 { value?: string minLength=32 } }
  BOBBIN_VAULT_KEY_NEXT: { takes: *a115 }
  BOBBIN_CA: { takes: { value?: string } }
  SLACK_BOT_TOKEN: { takes: { value?: string } }
  SLACK_APP_TOKEN: { takes: { value?: string } }
  SLACK_SIGNING_SECRET: { takes: { value?: string } }
  SLACK_API_URL: { takes: &a119 { value?: string format=uri } }
  BOBBIN_SLACK_ALLOWED_CHANNELS: { takes: { value?: any } }
  BOBBIN_SLACK_ALLOWED_USERS: { takes: { value?: any } }
  BOBBIN_SLACK_ALLOWED_TEAMS: { takes: { value?: any } }
  BOBBIN_SLACK_ALLOWED_BOTS: { takes: { value?: any } }
  BOBBIN_SLACK_FOLLOW_THREADS: { takes: { value?: boolean, value=: "false" } }
  BOBBIN_SLACK_GOAL_COMMAND: { takes: { value?: any, value=: /goal } }
  BOBBIN_SLACK_RELEASE_COMMAND: { takes: { value?: any, value=: /release } }
  BOBBIN_SLACK_PROGRESS_SECONDS: { takes: { value?: number minimum=0.05 maximum=3600, value=: "3" } }
  BOBBIN_SLACK_RATE_FACTOR: { takes: { value?: number minimum=0.01 maximum=10000, value=: "1" } }
  BOBBIN_OPERATOR_CHANNEL: { takes: { value?: string } }
  BOBBIN_OVERLAY_DIRS: { takes: { value?: any } }
  BOBBIN_HARNESS: { takes: { value?: any } }
  BOBBIN_ACP_AGENTS: { takes: { value?: any } }
  BOBBIN_TRUSTED_REPOS: { takes: { value?: any } }
  BOBBIN_TURN_SECONDS: { takes: &a116 { value?: number minimum=1 maximum=1000000000, value=: "3600" } }
  BOBBIN_SILENCE_SECONDS: { takes: &a117 { value?: number minimum=1 maximum=1000000000, value=: "600" } }
  BOBBIN_TOOL_SILENCE_SECONDS: { takes: { value?: number minimum=1 maximum=1000000000, value=: "1800" } }
  BOBBIN_CANCEL_SECONDS: { takes: { value?: number minimum=1 maximum=1000000000, value=: "10" } }
  BOBBIN_AUTO_RECOVER: { takes: &a118 { value?: boolean, value=: "true" } }
  BOBBIN_CREDENTIAL_WAIT_SECONDS: { takes: { value?: number minimum=0 maximum=1000000000, value=: "0" } }
  BOBBIN_SANDBOX: { takes: { value?: any } }
  BOBBIN_MAX_SANDBOXES: { takes: { value?: integer minimum=1 maximum=1000000000, value=: "50" } }
  BOBBIN_IDLE_SECONDS: { takes: { value?: number minimum=1 maximum=1000000000, value=: "86400" } }
  BOBBIN_WARM_POOL_SIZE: { takes: { value?: integer minimum=0 maximum=1000, value=: "2" } }
  BOBBIN_WARM_POOL_HARNESS: { takes: { value?: any } }
  BOBBIN_WARM_MAX_AGE_SECONDS: { takes: *a116 }
  BOBBIN_BOOT_SECONDS: { takes: *a117 }
  BOBBIN_GRACE_SECONDS: { takes: { value?: number minimum=1 maximum=86400, value=: "60" } }
  BOBBIN_RUNNER_CREDENTIAL_SECONDS: { takes: { value?: number minimum=1 maximum=604800, value=: "7200" } }
  BOBBIN_SANDBOX_MEMORY_MB: { takes: { value?: integer minimum=0 maximum=1000000000, value=: "8192" } }
  BOBBIN_SANDBOX_PROCESSES: { takes: { value?: integer minimum=0 maximum=1000000000, value=: "2048" } }
  BOBBIN_SANDBOX_UID: { takes: { value?: integer minimum=1 maximum=2147483648, value=: "60900" } }
  BOBBIN_SANDBOX_CPUS: { takes: { value?: number minimum=0 maximum=4096, value=: "4" } }
  DOCKER_HOST: { takes: { value?: string } }
  BOBBIN_SANDBOX_IMAGE: { takes: { value?: string } }
  BOBBIN_SANDBOX_BASE_IMAGE: { takes: { value?: string } }
  BOBBIN_SANDBOX_RUNTIME: { takes: { value?: string } }
  BOBBIN_DOCKER_NETWORK: { takes: { value?: string } }
  BOBBIN_DOCKER_API_HOST: { takes: { value?: "string pattern=^([\\w.-]+|\\[[\\da-f:]+])$" } }
  BOBBIN_PUBLISH_HOST: { takes: { value?: any, value=: 127.0.0.1 } }
  BOBBIN_DOCKER_SOCKET: { takes: { value?: any, value=: /var/run/docker.sock } }
  BOBBIN_BASE_IMAGE: { takes: { value?: any, value=: node:24-bookworm-slim } }
  BOBBIN_POSTGRES_IMAGE: { takes: { value?: any, value=: postgres:18 } }
  BOBBIN_KUBERNETES_NAMESPACE: { takes: { value: string } }
  BOBBIN_KUBERNETES_DENY_POLICY: { takes: { value: string } }
  BOBBIN_KUBERNETES_API_URL: { takes: { value: string format=uri } }
  BOBBIN_KUBERNETES_CONFIG: { takes: { value?: string } }
  BOBBIN_KUBERNETES_PULL_POLICY: { takes: { value?: &a123 [=Always, =IfNotPresent, =Never], value=: IfNotPresent } }
  BOBBIN_KUBERNETES_SANDBOX_RESOURCES: { takes: { value?: any } }
  BOBBIN_KUBERNETES_PROXY_RESOURCES: { takes: { value?: any } }
  BOBBIN_KUBERNETES_POD: { takes: { value?: any, value=: "{}" } }
  BOBBIN_KUBERNETES_STORAGE_CLASS: { takes: { value?: string } }
  BOBBIN_KUBERNETES_VOLUME_SIZE: { takes: { value?: string, value=: 10Gi } }
  BOBBIN_KUBERNETES_CHECK_ISOLATION: { takes: *a118 }
  BOBBIN_KUBERNETES_START_SECONDS: { takes: { value?: number minimum=1 maximum=86400, value=: "600" } }
  BOBBIN_KUBERNETES_PATIENCE_SECONDS: { takes: { value?: number minimum=0 maximum=3600, value=: "45" } }
  BOBBIN_EGRESS_ALLOW: { takes: { value?: any, value=: "*" } }
  BOBBIN_EGRESS_ROUTES: { takes: { value?: any } }
  ANTHROPIC_BASE_URL: { takes: { value?: string } }
  OPENAI_BASE_URL: { takes: { value?: string } }
  BOBBIN_EGRESS_ALLOW_HEADERS: { takes: { value?: any } }
  BOBBIN_EGRESS_CA_FILE: { takes: { value?: string } }
  NODE_EXTRA_CA_CERTS: { takes: { value?: string } }
  BOBBIN_EGRESS_WAIT_SECONDS: { takes: { value?: number minimum=0 maximum=3600, value=: "120" } }
  BOBBIN_APPROVAL_SECONDS: { takes: { value?: number minimum=1 maximum=604800, value=: "3600" } }
  OP_SERVICE_ACCOUNT_TOKEN: { takes: { value?: string } }
  OP_CONNECT_HOST: { takes: *a119 }
  OP_CONNECT_TOKEN: { takes: { value?: string } }
  BOBBIN_BUDGET_INSTALL_USD: { takes: &a120 { value?: number minimum=0 maximum=1000000000 } }
  BOBBIN_BUDGET_INSTALL_TOKENS: { takes: &a121 { value?: integer minimum=0 maximum=1000000000000000 } }
  BOBBIN_BUDGET_CHANNEL_USD: { takes: *a120 }
  BOBBIN_BUDGET_CHANNEL_TOKENS: { takes: *a121 }
  BOBBIN_BUDGET_USER_USD: { takes: *a120 }
  BOBBIN_BUDGET_USER_TOKENS: { takes: *a121 }
  BOBBIN_BUDGET_TURN_USD: { takes: *a120 }
  BOBBIN_BUDGET_TURN_TOKENS: { takes: *a121 }
  BOBBIN_BUDGET_TIMEZONE: { takes: { value?: string, value=: UTC } }
  BOBBIN_TOOL_IDLE_SECONDS: { takes: { value?: number minimum=0.1 maximum=86400, value=: "300" } }
  BOBBIN_WORKFLOW_CONCURRENCY: { takes: { value?: integer minimum=1 maximum=10000, value=: "100" } }
  BOBBIN_WORKFLOW_LEASE_SECONDS: { takes: { value?: number minimum=1 maximum=3600, value=: "30" } }
  BOBBIN_WORKFLOW_BLOCKED_SECONDS: { takes: { value?: number minimum=1 maximum=86400, value=: "120" } }
  BOBBIN_WORKFLOW_ENV: { takes: { value?: any } }
  BOBBIN_FILE_RETENTION_DAYS: { takes: { value?: number minimum=0 maximum=36500, value=: "30" } }
  BOBBIN_DELTA_RETENTION_DAYS: { takes: { value?: number minimum=0 maximum=36500, value=: "7" } }
  BOBBIN_AUDIT_RETENTION_DAYS: { takes: &a122 { value?: number minimum=0 maximum=36500, value=: "90" } }
  BOBBIN_WORKFLOW_RETENTION_DAYS: { takes: *a122 }
  the chart's values:
    {
      takes:
        {
          global?: {},
          image:
            {
              bobbin: string,
              sandbox: string,
              pullPolicy: *a123,
              pullSecrets: { "[]": { name: "string pattern=^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$", "*": never } },
              "*": never,
            },
          secrets:
            {
              keys: "string pattern=^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$",
              slack: "string pattern=^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$",
              env: { "[]": "string pattern=^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$" },
              "*": never,
            },
          database:
            {
              secret: "string pattern=^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$",
              key: string minLength=1,
              port: integer minimum=1 maximum=65535,
              "*": never,
            },
          overlays?:
            {
              "[]":
                {
                  name: "string pattern=^[a-z0-9]([a-z0-9-]{0,53}[a-z0-9])?$",
                  volume: {},
                  path?: "string pattern=^[^:]*$",
                  "*": never,
                },
            },
          api:
            {
              replicas: integer minimum=0,
              env?: &a125 { "*": [string, number, boolean] },
              resources?:
                &a126 {
                  requests?:
                    &a124 {
                      "*":
                        [
                          "string pattern=^[0-9]+(\\.[0-9]+)?(m|k|Ki|[MGT]i?)?$",
                          "number pattern=^[0-9]+(\\.[0-9]+)?(m|k|Ki|[MGT]i?)?$",
                        ],
                    },
                  limits?: *a124,
                  "*": never,
                },
              maxUnavailable:
                &a127 ["integer minimum=1 pattern=^[1-9][0-9]?%$", "string minimum=1 pattern=^[1-9][0-9]?%$"],
              podLabels?: { "*": string },
              podAnnotations?: { "*": string },
              nodeSelector?: { "*": string },
              tolerations?: { "[]": {} },
              affinity?: {},
              "*": never,
            },
          slackbot:
            {
              enabled: boolean,
              ownApiKey?: boolean,
              replicas: integer minimum=0,
              env?: *a125,
              resources?: *a126,
              maxUnavailable: *a127,
              podLabels?: { "*": string },
              podAnnotations?: { "*": string },
              nodeSelector?: { "*": string },
              tolerations?: { "[]": {} },
              affinity?: {},
              "*": never,
            },
          sandbox:
            {
              namespace?: "string pattern=^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?)?$",
              runtimeClassName?: string,
              resources: *a126,
              proxyResources: *a126,
              volume: { storageClassName?: string, size: "string pattern=^[0-9]+(\\.[0-9]+)?[MGT]i?$", "*": never },
              podLabels?: { "*": string },
              podAnnotations?: { "*": string },
              nodeSelector?: { "*": string },
              tolerations?: { "[]": {} },
              affinity?: {},
              priorityClassName?: string,
              "*": never,
            },
          networkPolicy:
            {
              checkEnforced: boolean,
              apiFrom?: &a128 { "[]": { podSelector?: {}, namespaceSelector?: {}, ipBlock?: {}, "*": never } },
              slackbotFrom?: *a128,
              apiEgress?: &a129 { "[]": { to?: *a128, ports?: { "[]": {} }, "*": never } },
              proxyEgress?: *a129,
              "*": never,
            },
          "*": never,
        },
    }
limits:
  threadKeyBytes: { takes: number maximum=512 }
  idCharacters: { takes: number maximum=256 }
  requestBytes: { takes: number maximum=2097152 }
  uploadRequestBytes: { takes: number maximum=104857600 }
  attachmentBytes: { takes: number maximum=67108864 }
  attachmentsPerThread: { takes: number maximum=10000 }
  attachmentBytesPerThread: { takes: number maximum=10737418240 }
  messageTextBytes: { takes: number maximum=1048576 }
  partsPerMessage: { takes: number maximum=100 }
  waitingMessageBytes: { takes: number maximum=8388608 }
  metadataBytes: { takes: number maximum=65536 }
  jsonDepth: { takes: number maximum=64 }
  promptOverrideBytes: { takes: number maximum=102400 }
  promptBytes: { takes: number maximum=122880 }
  objectiveCharacters: { takes: number maximum=10000 }
  goalTurns: { takes: number maximum=100 }
  queuedTurnsPerThread: { takes: number maximum=100 }
  eventBytes: { takes: number maximum=2097152 }
  resultBytes: { takes: number maximum=1048576 }
  toolTextBytes: { takes: number maximum=65536 }
  linkFrameBytes: { takes: number maximum=8388608 }
  reportsPerFrame: { takes: number maximum=1000 }
  skillBytes: { takes: number maximum=16777216 }
  transcriptBytes: { takes: number maximum=204800 }
metrics:
  bobbin_queue_depth: { gives: =gauge }
  bobbin_queue_oldest_seconds: { gives: =gauge }
  bobbin_turns_running: { gives: =gauge }
  bobbin_sandboxes: { gives: =gauge }
  bobbin_sandboxes_warm: { gives: =gauge }
  bobbin_sandboxes_waiting_for_credentials: { gives: =gauge }
  bobbin_approvals_pending: { gives: =gauge }
  bobbin_inbox_pending: { gives: =gauge }
  bobbin_deliveries_pending: { gives: =gauge }
  bobbin_deliveries_oldest_seconds: { gives: =gauge }
  bobbin_deliveries_dead: { gives: =gauge }
  bobbin_turns_total: { gives: =counter }
  bobbin_turn_seconds: { gives: =histogram }
  bobbin_first_event_seconds: { gives: =histogram }
  bobbin_warm_claims_total: { gives: =counter }
  bobbin_delivery_lag_seconds: { gives: =histogram }
  bobbin_token_refresh_total: { gives: =counter }
