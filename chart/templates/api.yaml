{{- define "bobbin.api.settings" -}}
{{- $sandbox := .Values.sandbox -}}
{{- $pod := pick $sandbox "nodeSelector" "tolerations" "affinity" "priorityClassName" -}}
{{- $pod = merge $pod (dict "labels" $sandbox.podLabels "annotations" $sandbox.podAnnotations "imagePullSecrets" .Values.image.pullSecrets) -}}
{{- range $field, $value := $pod }}{{ if not $value }}{{ $_ := unset $pod $field }}{{ end }}{{ end -}}
{{- $overlays := list -}}
{{- range .Values.overlays }}{{ $overlays = append $overlays (printf "/overlays/%s/%s" .name (.path | default "") | clean) }}{{ end -}}
BOBBIN_HOST: 0.0.0.0
BOBBIN_DATA_DIR: /data
BOBBIN_CACHE_DIR: /data/cache
BOBBIN_OVERLAY_DIRS: {{ join ":" $overlays | quote }}
{{- if (.Values.database.ca).secret }}
PGSSLROOTCERT: /database-ca/ca.crt
PGSSLMODE: require
{{- end }}
BOBBIN_SANDBOX: kubernetes
BOBBIN_SANDBOX_IMAGE: {{ required "Set image.sandbox to the image that sandbox/Dockerfile builds." .Values.image.sandbox | quote }}
BOBBIN_SANDBOX_RUNTIME: {{ $sandbox.runtimeClassName | default "" | quote }}
BOBBIN_KUBERNETES_NAMESPACE: {{ include "bobbin.sandboxNamespace" . | quote }}
BOBBIN_KUBERNETES_DENY_POLICY: {{ include "bobbin.name" . }}-default-deny
BOBBIN_KUBERNETES_API_URL: {{ include "bobbin.apiUrl" . }}
BOBBIN_KUBERNETES_PULL_POLICY: {{ .Values.image.pullPolicy }}
BOBBIN_KUBERNETES_SANDBOX_RESOURCES: {{ toJson $sandbox.resources }}
BOBBIN_KUBERNETES_PROXY_RESOURCES: {{ toJson $sandbox.proxyResources }}
BOBBIN_KUBERNETES_POD: {{ toJson $pod }}
BOBBIN_KUBERNETES_STORAGE_CLASS: {{ $sandbox.volume.storageClassName | default "" | quote }}
BOBBIN_KUBERNETES_VOLUME_SIZE: {{ $sandbox.volume.size }}
BOBBIN_KUBERNETES_CHECK_ISOLATION: {{ .Values.networkPolicy.checkEnforced }}
{{- end -}}

{{- define "bobbin.api.container" -}}
{{- $settings := include "bobbin.api.settings" . | fromYaml -}}
{{- range $name, $value := .Values.api.env }}{{ $_ := set $settings $name $value }}{{ end -}}
{{- with .Values.secrets.env }}
envFrom:
  {{- range . }}
  - secretRef: {name: {{ quote . }}}
  {{- end }}
{{- end }}
env:
  {{- include "bobbin.secretEnv" (list "DATABASE_URL" .Values.database.secret .Values.database.key) | nindent 2 }}
  {{- /* Each by name, so that a missing one stops the pod. Left to itself, every replica would make its own. */}}
  {{- range list "BOBBIN_API_KEY" "BOBBIN_SIGNING_KEY" "BOBBIN_VAULT_KEY" "BOBBIN_CA" }}
  {{- include "bobbin.secretEnv" (list . $.Values.secrets.keys .) | nindent 2 }}
  {{- end }}
  - name: BOBBIN_VAULT_KEY_NEXT
    valueFrom:
      secretKeyRef: {name: {{ quote .Values.secrets.keys }}, key: BOBBIN_VAULT_KEY_NEXT, optional: true}
  {{- include "bobbin.env" $settings | trim | nindent 2 }}
volumeMounts:
  - {name: data, mountPath: /data}
  - {name: tmp, mountPath: /tmp}
  {{- if (.Values.database.ca).secret }}
  - {name: database-ca, mountPath: /database-ca, readOnly: true}
  {{- end }}
  {{- range .Values.overlays }}
  - {name: overlay-{{ .name }}, mountPath: /overlays/{{ .name }}, readOnly: true}
  {{- end }}
{{- end -}}

{{- define "bobbin.api.pod" -}}
serviceAccountName: {{ include "bobbin.name" . }}-api
volumes:
  - {name: data, emptyDir: {}}
  - {name: tmp, emptyDir: {}}
  {{- with (.Values.database.ca).secret }}
  - name: database-ca
    secret:
      secretName: {{ quote . }}
      items: [{key: {{ $.Values.database.ca.key | default "ca.crt" | quote }}, path: ca.crt}]
  {{- end }}
  {{- range .Values.overlays }}
  - name: overlay-{{ .name }}
    {{- toYaml .volume | nindent 4 }}
  {{- end }}
{{- end -}}

{{ include "bobbin.server" (dict "root" . "part" "api" "port" 8000 "pod" (include "bobbin.api.pod" .) "container" (include "bobbin.api.container" . | trim)) }}
