// The commands of the README's first screen, in this checkout.
import { execFileSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/apps';

const OUTPUT = [
  'cdktf.out/stacks/prod/cdk.tf.json',
  'cdktf.out/access.json',
  'cdk8s.out/prod/eu-1/manifests.k8s.yaml',
].map((file) => join(ROOT, file));
const env = { ...process.env, CHECKPOINT_DISABLE: '1', DISABLE_VERSION_CHECK: 'true', CDK8S_CHECK_UPGRADE: 'false' };

// cdk8s hides what an app prints, and lists the files itself.
test.each([
  ['npm start', 'npx cdktf deploy prod'],
  ['npx cdktf synth', 'npx cdktf deploy prod'],
  ['npx cdk8s synth', 'cdk8s.out/prod/eu-1/manifests.k8s.yaml'],
])('%s writes both outputs', (command, printed) => {
  for (const file of OUTPUT) rmSync(file, { force: true });
  expect(execFileSync('sh', ['-c', command], { cwd: ROOT, env, encoding: 'utf8', stdio: 'pipe' })).toContain(printed);
  expect(OUTPUT.filter((file) => !existsSync(file))).toEqual([]);
});
