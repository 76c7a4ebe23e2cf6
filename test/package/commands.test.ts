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

test.each(['npm start', 'npx cdktf synth', 'npx cdk8s synth'])(
  '%s writes both outputs and says how to deploy them',
  (command) => {
    for (const file of OUTPUT) rmSync(file, { force: true });
    expect(execFileSync('sh', ['-c', command], { cwd: ROOT, env, encoding: 'utf8', stdio: 'pipe' })).toContain(
      'npx cdktf deploy prod',
    );
    expect(OUTPUT.filter((file) => !existsSync(file))).toEqual([]);
  },
);
