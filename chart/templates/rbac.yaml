apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "bobbin.metadata" (list . "api") | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "bobbin.metadata" (list . "sandbox") | nindent 2 }}
# Secrets and policies are removed by the garbage collector, so the API may neither read a Secret nor lift a policy.
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [create, get, list, watch, delete]
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    verbs: [create, get, delete]
  - apiGroups: [snapshot.storage.k8s.io]
    resources: [volumesnapshots]
    verbs: [create, get, delete]
  - apiGroups: [""]
    resources: [events]
    verbs: [list]
  - apiGroups: [""]
    resources: [secrets]
    verbs: [create]
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    verbs: [create]
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    resourceNames: [{{ include "bobbin.name" . }}-default-deny]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "bobbin.metadata" (list . "sandbox") | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ include "bobbin.name" . }}-sandbox
subjects:
  - kind: ServiceAccount
    name: {{ include "bobbin.name" . }}-api
    namespace: {{ quote .Release.Namespace }}
