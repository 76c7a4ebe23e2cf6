// When Vault refuses an update, its provider still records the new version of a write-only argument. The next deploy
// would then pass and write nothing. So we note when a write starts and when it ends. If the two are different runs
// of Terraform, the write failed in the first and was skipped in the second.
import type { TerraformResource } from 'cdktf';
import { addressOf } from '../synth/ordering';
import { recordAddress, StackState } from './stack-state';

const STARTED = 'grantline_write_started';
const CHECKED = 'grantline_write_checked';

/** Holds the time of the run that created it. */
const STAMP = { input: '${plantimestamp()}', lifecycle: { ignore_changes: ['input'] } };

const CHECK = {
  // The end of the very first write. Terraform does retry a failed creation, so that needs no check.
  input: '${each.value}',
  lifecycle: {
    ignore_changes: ['input'],
    postcondition: [
      {
        condition: `\${each.value == self.input || each.value == ${recordAddress(STARTED)}[each.key].input}`,
        error_message:
          'An earlier deploy did not finish writing the secret of ${each.key}, and Terraform will not send it again. Vault may still hold the old value. Raise its version in the program once more, and deploy.',
      },
    ],
  },
};

/** Makes the deploy after a failed write fail too. `version` is the resource's `*_wo_version`. */
export function checkWrites(resource: TerraformResource, version: number): void {
  const [state, address] = [StackState.of(resource), addressOf(resource)];
  const end = { ...STAMP, triggers_replace: version, depends_on: [address] };
  const ended = state.addRecord(`grantline_written_${address.replace('.', '_')}`, end);
  state.instancesOf(STARTED, { ...STAMP, triggers_replace: '${each.value}' })[address] = version;
  state.instancesOf(CHECKED, CHECK)[address] = `\${${ended}.input}`;
}
