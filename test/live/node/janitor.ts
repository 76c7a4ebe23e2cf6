// Removes a lab's cgroups and folder once its standard input closes, which it does however the lab's owner ends.
import { rmSync } from 'node:fs';
import { eventually } from '../support/eventually';
import { removeCgroup } from './cgroups';
import type { Lab } from './lab';

const { folder, cgroups }: Lab = JSON.parse(process.argv[2]!);

process.stdin.resume().on('close', async () => {
  // A cgroup cannot be removed until the kernel has ended its processes.
  for (const cgroup of cgroups) await eventually(() => removeCgroup(cgroup), 60);
  await eventually(() => rmSync(folder, { recursive: true, force: true }), 30);
});
