{{/*
`helm upgrade --reuse-values` keeps the defaults of the chart that was installed. The templates must
therefore work without the values that it lacked.
*/}}

{{/* Kubernetes adds 11 characters to a StatefulSet's name to make a label of at most 63. */}}
{{- define "agent.name" -}}
{{- $suffix := .Values.nameOverride | default .Chart.Name -}}
{{- $name := ternary .Release.Name (printf "%s-%s" .Release.Name $suffix) (contains $suffix .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 52 | trimSuffix "-" -}}
{{- end }}

{{/* The name label ignores nameOverride, because the alerts know the agent by it. */}}
{{- define "agent.labels" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/*
Pods that divide the offerings by different counts would serve some twice. A selector cannot be
changed, so with the count in it Kubernetes itself refuses to roll from one count to another.
*/}}
{{- define "agent.podLabels" -}}
{{ include "agent.labels" . }}
waldur-site-agent/shards: {{ .Values.shards | quote }}
{{- end }}

{{/* The lease is for orders, so in the other modes every replica would work. */}}
{{- define "agent.pods" -}}
{{- $replicas := int (.Values.replicas | default 1) }}
{{- if and (gt $replicas 1) (gt (int .Values.shards) 1) }}
  {{- fail "Both replicas and shards are above 1. Install several releases, each with its own offerings." }}
{{- else if and (gt $replicas 1) (has .Values.mode (list "report" "membership_sync")) }}
  {{- fail (printf "The mode %s has no standby. Set replicas to 1." .Values.mode) }}
{{- end }}
{{- mul $replicas .Values.shards }}
{{- end }}

{{- define "agent.configSecret" -}}
{{- if and .Values.config .Values.configSecret }}
  {{- fail "Both config and configSecret are set. Keep one; --set config= empties the former." }}
{{- else if not (or .Values.config .Values.configSecret) }}
  {{- fail "There is no config. Pass --set-file config=config.yaml, or name a Secret in configSecret." }}
{{- end }}
{{- .Values.configSecret | default (printf "%s-config" (include "agent.name" .)) }}
{{- end }}

{{/* Empty for the namespace's default account. */}}
{{- define "agent.serviceAccount" -}}
{{- with .Values.serviceAccount }}
  {{- .name | default (ternary (include "agent.name" $) "" (eq .create true)) }}
{{- end }}
{{- end }}

{{- define "agent.podSecurityContext" -}}
{{- $restrictions := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
{{- $imageUser := dict "runAsUser" 1000 "runAsGroup" 1000 "fsGroup" 1000 }}
{{- $chosen := ternary .Values.podSecurityContext $imageUser (hasKey .Values "podSecurityContext") }}
{{- mergeOverwrite $restrictions ($chosen | default dict) | toYaml }}
{{- end }}

{{- define "agent.securityContext" -}}
{{- $restrictions := dict "readOnlyRootFilesystem" true "allowPrivilegeEscalation" false "capabilities" (dict "drop" (list "ALL")) }}
{{- mergeOverwrite $restrictions (.Values.securityContext | default dict) | toYaml }}
{{- end }}
