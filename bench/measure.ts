// Runs one synth in a process of its own, and prints what it cost. Loading modules and input is not counted.
import { readFileSync, writeFileSync } from 'node:fs';
import { App } from 'cdktf';
import { synthesize, testApp } from 'grantline/testing';
import { bare, type Finished } from './bare';
import { fleet, grantsOnOneResource, grantsOnOneWorkload } from './fleet';

export interface Cost {
  readonly cpuSeconds: number;
  readonly megabytes: number;
}

const [subject, size] = [process.argv[2]!, Number(process.argv[3])];
const FINISHED = 'finished.json';

if (subject === 'prepare') {
  const app = testApp();
  fleet(app, { workloads: size });
  const { terraform, manifests } = synthesize(app);
  writeFileSync(FINISHED, JSON.stringify({ stack: terraform.shared, objects: manifests['prod/eu-1'] }));
} else {
  const finished = subject === 'bare' ? (JSON.parse(readFileSync(FINISHED, 'utf8')) as Finished) : undefined;
  const start = process.cpuUsage();
  const app = new App();
  if (finished) bare(app, finished);
  else if (subject === 'fleet') fleet(app, { workloads: size });
  else (subject === 'one-workload' ? grantsOnOneWorkload : grantsOnOneResource)(app, size);
  app.synth();
  const { user, system } = process.cpuUsage(start);
  const cost: Cost = { cpuSeconds: (user + system) / 1e6, megabytes: (process.resourceUsage().maxRSS * 1024) / 1e6 };
  console.log(JSON.stringify(cost));
}
