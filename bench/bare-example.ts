// The example without grantline: it loads the same providers' classes, and writes the same output by bare constructs.
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Yaml } from 'cdk8s';
import { App } from 'cdktf';
import { bare, type Finished } from './bare';

const read = (file: string): unknown => JSON.parse(readFileSync(file, 'utf8'));

if (process.argv[2] === 'prepare') {
  const objects = Yaml.load('cdk8s.out/prod/eu-1/manifests.k8s.yaml');
  writeFileSync('example.json', JSON.stringify({ stack: read('cdktf.out/stacks/prod/cdk.tf.json'), objects }));
} else {
  const load = createRequire(__filename);
  for (const file of read('providers.json') as string[]) load(file);
  const app = new App({ outdir: 'bare.out' });
  bare(app, read('example.json') as Finished);
  app.synth();
}
