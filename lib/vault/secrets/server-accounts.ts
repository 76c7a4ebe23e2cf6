import { Token } from 'cdktf';
import type { IConstruct } from 'constructs';
import type { SynthSteps } from '../../core/synth/program';
import { addError } from '../../core/synth/record';
import { remember, sortBy } from '../../core/util/collections';

/** One use of an account of a database server. */
export interface AccountUse {
  readonly by: IConstruct;
  readonly username: string;
  /** `the admin`. */
  readonly as: string;
  readonly rotated: boolean;
}

/** An account whose password is rotated can have no second user, on this mount or another. */
export class ServerAccounts implements SynthSteps {
  private readonly uses = new Map<string, AccountUse[]>();

  add(host: string, port: number, use: AccountUse): void {
    const server = Token.isUnresolved(host) ? host : host.toLowerCase();
    remember(this.uses, `${use.username}@${server}:${port}`, () => []).push(use);
  }

  finishSynth(): void {
    for (const uses of this.uses.values()) {
      const [first, ...others] = sortBy(uses, ({ by, as }) => `${by.node.path} ${as}`);
      if (!first || !uses.some(({ rotated }) => rotated)) continue;
      for (const { by, as, username } of others) {
        const problem = `"${username}" is ${as} here and ${first.as} of ${first.by.node.path}, and rotation would lock one of them out`;
        addError(by, 'shared-rotated-admin', problem, 'give each an account of its own');
      }
    }
  }
}
