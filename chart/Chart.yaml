apiVersion: v2
name: bobbin
description: One self-hosted coding agent that a whole team shares, in Slack and over HTTP
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.27.0-0"
