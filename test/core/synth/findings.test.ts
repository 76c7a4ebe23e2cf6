import { addRisk } from '../../../lib/core/synth/record';
import { findingsOf, fixture } from '../../support/fixture';

function risky(...subjects: string[]) {
  const f = fixture();
  const api = f.workload('api');
  for (const subject of subjects) addRisk(api, 'secret-in-state', `${subject} is risky`, 'avoid it', subject);
  return { ...f, api };
}

test('every fault is reported together, each with its place', () => {
  const { synth } = risky('a', 'b');
  expect(synth).toThrow(
    /^2 faults:\n {2}test\/support\/fixture\.ts:\d+: \[prod\/eu-1\/shop\/api\] a is risky; avoid it, or accept the risk with acknowledge\(/,
  );
});

test('an acknowledged risk passes, and its reason is in the report', () => {
  const { api, synth } = risky('a');
  api.acknowledge({ rule: 'secret-in-state', reason: 'The state is encrypted.' });
  expect(synth().access.findings).toMatchObject([{ rule: 'secret-in-state', acknowledged: 'The state is encrypted.' }]);
});

test('an acknowledgement covers one finding, never several', () => {
  const vague = risky('a', 'b');
  vague.api.acknowledge({ rule: 'secret-in-state', reason: 'Fine.' });
  expect(findingsOf(vague.synth).map(({ rule }) => rule)).toContain('ambiguous-acknowledgement');

  const exact = risky('a', 'b');
  exact.api.acknowledge({ rule: 'secret-in-state', subject: 'a', reason: 'Fine.' });
  expect(findingsOf(exact.synth)).toMatchObject([{ subject: 'b' }]);
});

test('an acknowledgement elsewhere covers nothing', () => {
  const { shop, synth } = risky('a');
  shop.acknowledge({ rule: 'secret-in-state', reason: 'Fine.' });
  expect(findingsOf(synth)).toMatchObject([{ subject: 'a' }]);
});

test('an acknowledgement that matches nothing is a warning, and one without a reason an error', () => {
  const { api, synth } = risky();
  expect(() => api.acknowledge({ rule: 'secret-in-state', reason: ' ' })).toThrow('says why');
  api.acknowledge({ rule: 'secret-in-state', reason: 'Fine.' });
  expect(synth().access.findings).toMatchObject([{ rule: 'unused-acknowledgement', severity: 'warning' }]);
});

test('an error cannot be acknowledged', () => {
  const { workload, synth } = fixture();
  workload('api', { env: { TEXT: 'e\u0301' } }).acknowledge({ rule: 'text-not-nfc', reason: 'Fine.' });
  expect(findingsOf(synth)).toMatchObject([{ rule: 'text-not-nfc' }]);
});
