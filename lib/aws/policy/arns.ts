import { Token } from 'cdktf';
import type { IConstruct } from 'constructs';
import { maskTokens, mayHoldToken } from '../../core/cdktf/tokens';
import { throwError } from '../../core/checks/findings';
import { all, type Check, known, matching, pasted, show, tidied, tidying } from '../../core/checks/props';

export interface Arn {
  readonly partition: string;
  readonly service: string;
  readonly region: string;
  readonly account: string;
  readonly resource: string;
}

export function parseArn(arn: string): Arn {
  const [, partition = '', service = '', region = '', account = '', ...resource] = arn.split(':');
  return { partition, service, region, account, resource: resource.join(':') };
}

/** `reader`, from `arn:aws:iam::123456789012:role/team/reader`. */
export function lastName(arn: string): string {
  return arn.slice(Math.max(arn.lastIndexOf('/'), arn.lastIndexOf(':')) + 1);
}

/** Of a queue or a topic. Left out where only Terraform knows. */
export function isFifo(arn: string): boolean | undefined {
  return Token.isUnresolved(arn) ? undefined : arn.endsWith('.fifo');
}

export const accountId: Check = all(
  known,
  // The console shows it in groups of four.
  pasted(matching('twelve digits, as a string', /^\d{12}$/), (id) =>
    id.replace(/^(\d{4})[- ](\d{4})[- ](\d{4})$/, '$1$2$3'),
  ),
);

/** `orToken` for a value that is spliced into a policy, which only a reference to a string survives. */
export function orTextToken(check: Check): Check {
  return tidying(
    (value) => tidied(check, value),
    (value, field, place) => {
      const isText = typeof value === 'string';
      if (isText ? mayHoldToken(maskTokens(value)) : Token.isUnresolved(value)) {
        const fix = "give each value by itself, as a string: a variable's stringValue, or Token.asString(...)";
        throwError(
          place,
          'unresolved-token',
          `${field} is a Terraform reference to something other than a string`,
          fix,
        );
      }
      if (!Token.isUnresolved(value)) check(value, field, place);
    },
  );
}

/** No principal or policy reaches from one partition into another. */
export function checkPartition(place: IConstruct, field: string, arn: string, partition: string): void {
  const given = parseArn(arn).partition;
  if (!/^[a-z-]+$/.test(given) || given === partition) return;
  const problem = `${field} ${show(arn)} is in the partition "${given}", and the account's region in "${partition}"`;
  throwError(place, 'other-partition', problem, `give an ARN that starts with arn:${partition}:`);
}

/** IAM takes a boundary from the same account only, or from AWS's own policies. */
export function checkBoundaryArn(
  place: IConstruct,
  field: string,
  arn: string,
  home: Pick<Arn, 'partition' | 'account'>,
): void {
  checkPartition(place, field, arn, home.partition);
  const { account } = parseArn(arn);
  if (!/^\d+$/.test(account) || account === home.account) return;
  throwError(
    place,
    'other-account',
    `${field} is a policy of account ${account}`,
    `give one of account ${home.account}`,
  );
}

export const roleArn: Check = pasted(
  matching(
    "an IAM role's ARN, such as arn:aws:iam::123456789012:role/reader",
    /^arn:aws[a-z-]*:iam::\d{12}:role(\/[\w+=,.@-]+)*\/[\w+=,.@-]{1,64}$/,
  ),
);

/** The ARN of one thing in a region, or a Terraform reference. `example` is its last part, which must match `resource`. */
export function regionalArn(service: string, resource: RegExp, example: string): Check {
  const pattern = new RegExp(`^arn:aws[a-z-]*:${service}:[a-z0-9-]+:\\d{12}:(${resource.source})$`);
  return orTextToken(
    matching(`an ARN without wildcards, such as arn:aws:${service}:eu-west-1:123456789012:${example}`, pattern),
  );
}
