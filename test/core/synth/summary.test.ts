import { Output } from '../../../lib/core/synth/output';
import { Program } from '../../../lib/core/synth/program';
import { summarize } from '../../../lib/core/synth/summary';
import { fleetReport } from '../../access/reports';
import { emptyShop } from '../../access/shop';

test('the summary cuts a long table short, and puts every manual step on its side of the deploy', () => {
  const program = Program.of(emptyShop().app);
  const later = Array.from({ length: 50 }, (_, index) => ({ purpose: `later ${index}`, command: `enroll ${index}` }));
  program.manualSteps.push(...later, { purpose: 'make the token', command: 'prepare', before: true });
  const summary = summarize(program, fleetReport(50), new Output('cdktf.out', 'cdk8s.out'));
  expect(summary).toContain('  and 160 more\n');
  expect(summary).toMatch(/First, once\n {2}# make the token\n {2}prepare\n\nDeploy\n[^]*Then, once\n/);
  expect(summary.match(/^ {2}enroll \d+$/gm)).toHaveLength(50);
});
