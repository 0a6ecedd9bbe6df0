secrets:
  - { type: http, name: SERVICE_KEY, hosts: [service.test], matchHeaders: [x-key] }
  - type: oauth_token
    name: REPORTS
    hosts: [reports.test]
    grant: refresh_token
    tokenEndpoint: https://login.test/token
    fields: { clientId: REPORTS_CLIENT, refreshToken: REPORTS_REFRESH }
rules:
  - { host: service.test, methods: [POST], path: "/deploy/*", action: ask }
