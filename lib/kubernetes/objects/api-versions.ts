import type { IConstruct } from 'constructs';
import type { Manifest } from '../../core/model/manifest';
import { addError } from '../../core/synth/record';
import { describeObject, runsPods } from './kinds';

/** The beta versions that Kubernetes had removed by 1.26, which a chart falls back to when Helm knows no cluster. */
const REMOVED =
  /^(extensions|apps|autoscaling|batch|policy|(apiextensions|discovery|rbac\.authorization|scheduling)\.k8s\.io)\/v\dbeta\d\/|^networking\.k8s\.io\/v1beta1\/Ingress/;

/** The group `extensions` is gone, and its kinds have moved. */
function currentVersionOf({ apiVersion, kind }: Manifest): string {
  if (!apiVersion.startsWith('extensions/')) return apiVersion.replace(/beta\d$/, '');
  return runsPods({ kind }) ? 'apps/v1' : 'networking.k8s.io/v1';
}

export function checkApiVersion(owner: IConstruct, manifest: Manifest): void {
  const { apiVersion, kind } = manifest;
  if (!REMOVED.test(`${apiVersion}/${kind}`)) return;
  const current = currentVersionOf(manifest);
  const problem = `${describeObject(manifest)} has apiVersion ${apiVersion}, which Kubernetes no longer serves`;
  const fix =
    kind === 'PodSecurityPolicy'
      ? "remove it, or turn it off in the chart's values: the namespace's labels set pod security"
      : `use ${current}. For a Helm chart, add helmFlags: ['--api-versions', '${current}/${kind}']`;
  addError(owner, 'removed-api-version', problem, fix);
}
