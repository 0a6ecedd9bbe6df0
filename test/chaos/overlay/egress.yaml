rules:
  - { host: tickets.test, path: "/held-*", action: ask }
