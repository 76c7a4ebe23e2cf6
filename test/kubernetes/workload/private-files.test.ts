import { kubernetesSecret, KvStore, Namespace, Workload, type WorkloadProps } from 'grantline';
import { fixture } from '../../support/fixture';

const inSecret = kubernetesSecret({ name: 'key' });
const asUser = { user: 'image', overrides: { pod: { securityContext: { runAsUser: 1000 } } } } as const;

test.each<[string, Partial<WorkloadProps>, object, boolean]>([
  ["an agent's private file, for an unknown user", { user: 'image' }, { mode: 0o400 }, true],
  ["an agent's file for the group", { user: 'image' }, { mode: 0o440 }, false],
  ["an agent's private file, for a known user", asUser, { mode: 0o400 }, false],
  ["an agent's private file, for the usual user", {}, { mode: 0o400 }, false],
  ["a Secret's file for the group, in a pod without one", asUser, { mode: 0o440, delivery: inSecret }, true],
  ["a Secret's file in the usual mode", { user: 'image' }, { delivery: inSecret }, false],
])('%s', (_what, props, options, isWarned) => {
  const { platform, cluster, synth } = fixture({ cluster: { secretsOperator: 'external-secrets' } });
  const workload = new Workload(Namespace.existing(cluster, 'legacy'), 'old', { image: 'example/old:1', ...props });
  new KvStore(platform, 'kv').existingSecret('key', { keys: ['a'] }).grantRead(workload, options);
  expect(synth().access.findings.some(({ rule }) => rule === 'mode-needs-user')).toBe(isWarned);
});
