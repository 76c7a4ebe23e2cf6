import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { shellCommand } from '../../../lib/core/util/shell';
import { awkwardText, seeded } from '../../support/fixture';

test('a real shell passes any word on unchanged', () => {
  const words = fc.sample(awkwardText, seeded);
  const printed = execFileSync('sh', ['-c', shellCommand(['printf', '%s\\0', ...words])]).toString();
  expect(printed.split('\0').slice(0, -1)).toEqual(words);
});
