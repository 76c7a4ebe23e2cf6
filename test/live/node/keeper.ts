// Starts a node and holds it until the lab ends, so that it outlives the test file that first asked for it.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Servers } from '../support/servers';
import { startNode } from './start';

const [index, folder] = process.argv.slice(2) as [string, string];

void startNode(new Servers(), Number(index), folder)
  .catch((error) => ({ error: error.message }))
  .then((outcome) => {
    writeFileSync(join(folder, 'outcome.new'), JSON.stringify(outcome));
    renameSync(join(folder, 'outcome.new'), join(folder, 'outcome.json'));
  });
