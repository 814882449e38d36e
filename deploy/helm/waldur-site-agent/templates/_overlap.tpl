{{/*
Refuses an upgrade that would start pods beside the release's present ones, which may take no
lease: release 0.1.0, the Python agent, and the modes without orders. Helm creates new objects before it deletes old ones, and pods can
outlive their StatefulSet.
*/}}
{{- define "agent.refuseOverlap" -}}
{{- $names := list .Chart.Name (.Values.nameOverride | default .Chart.Name) }}
{{- range (lookup "v1" "Pod" .Release.Namespace "").items }}
  {{- $pod := .metadata.name }}
  {{- $labels := .metadata.labels | default dict }}
  {{- $app := get $labels "app.kubernetes.io/name" }}
  {{- if and (eq (get $labels "app.kubernetes.io/instance") $.Release.Name) (has $app $names) }}
    {{- $flags := printf "--namespace %s --cascade=foreground" $.Release.Namespace }}
    {{- $shards := get $labels "waldur-site-agent/shards" }}
    {{- if $shards }}
      {{- $owner := regexReplaceAll "-[0-9]+$" $pod "" }}
      {{- $cure := printf "kubectl delete statefulset %s %s" $owner $flags }}
      {{- if ne $shards (toString $.Values.shards) }}
        {{- fail (printf "Pod %s is still one of %s shards. Stop them all before changing their number: %s" $pod $shards $cure) }}
      {{- else if ne $owner (include "agent.name" $) }}
        {{- fail (printf "Pod %s still runs under the old name. Stop the agent before renaming it: %s" $pod $cure) }}
      {{- end }}
    {{- else if has (get $labels "app.kubernetes.io/component") (list "event-process" "order-process" "membership-sync" "report") }}
      {{- $cure := printf "kubectl delete deployment --selector app.kubernetes.io/instance=%s,app.kubernetes.io/name=%s %s" $.Release.Name $app $flags }}
      {{- fail (printf "Pod %s runs the Python agent. Stop it before starting this one: %s" $pod $cure) }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}
