{{/* Kubernetes adds 11 characters to a StatefulSet's name to make a label of at most 63. */}}
{{- define "agent.name" -}}
{{- $name := printf "%s-%s" .Release.Name .Chart.Name -}}
{{- ternary .Release.Name $name (contains .Chart.Name .Release.Name) | trunc 52 | trimSuffix "-" -}}
{{- end }}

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

{{/* Says why before Kubernetes refuses, and also catches pods that outlive their StatefulSet. */}}
{{- define "agent.refuseMixedShards" -}}
{{- range (lookup "v1" "Pod" .Release.Namespace "").items }}
  {{- $labels := .metadata.labels | default dict }}
  {{- $shards := get $labels "waldur-site-agent/shards" }}
  {{- $isOurs := eq (get $labels "app.kubernetes.io/instance") $.Release.Name }}
  {{- if and $isOurs $shards (ne $shards (toString $.Values.shards)) }}
    {{- $cure := printf "kubectl delete statefulset %s --namespace %s --cascade=foreground" (include "agent.name" $) $.Release.Namespace }}
    {{- fail (printf "Pod %s is still one of %s shards. Stop them all before changing their number: %s" .metadata.name $shards $cure) }}
  {{- end }}
{{- end }}
{{- end }}
