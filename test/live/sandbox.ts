// `npm run sandbox [app]`: installs what the app needs, and runs it in a lab until Ctrl-C.
import { join } from 'node:path';
import { typescript } from './node/lab';
import { install as installNode } from './node/pool';
import { checkRequirements } from './node/requirements';
import { install as installLab, runInLab } from './node/run-in-lab';
import { APPS, needsOf } from './sandbox/apps';
import { install as installAws } from './servers/moto';
import { installVersion as installPostgres } from './servers/postgres';
import { install as installTerraform } from './servers/terraform';
import { installPlugins, installProduct, PRODUCT } from './servers/vault';

const name = process.argv[2] ?? 'main';
if (!APPS.includes(name)) {
  console.error(`The sandbox cannot run "${name}". It runs: ${APPS.join(', ')}.`);
  process.exit(2);
}
checkRequirements();

const needs = needsOf(name);
installLab();
installNode();
installTerraform();
installProduct(PRODUCT);
if (needs.postgres) installPostgres('system');
if (needs.aws) installAws();
if (needs.aws && PRODUCT === 'openbao') installPlugins();
void runInLab(typescript(join(__dirname, 'sandbox/serve.ts'), name)).then(process.exit);
