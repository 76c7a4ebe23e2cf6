import { all, type Check, known, matching, orToken } from '../../core/checks/props';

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

/** `aws`, or that of China or GovCloud. */
export function partitionOf(region: string): string {
  return region.startsWith('cn-') ? 'aws-cn' : region.startsWith('us-gov-') ? 'aws-us-gov' : 'aws';
}

export function serviceUrl(service: string, region: string): string {
  return `https://${service}.${region}.amazonaws.com${partitionOf(region) === 'aws-cn' ? '.cn' : ''}`;
}

export const accountId: Check = all(known, matching('twelve digits, as a string', /^\d{12}$/));

export const region: Check = all(known, matching('a region such as eu-west-1', /^[a-z]{2}(-[a-z]+)+-\d+$/));

export const roleArn: Check = matching(
  "an IAM role's ARN, such as arn:aws:iam::123456789012:role/reader",
  /^arn:aws[a-z-]*:iam::\d{12}:role(\/[\w+=,.@-]+)*\/[\w+=,.@-]{1,64}$/,
);

/** The ARN of one thing in a region, or a Terraform reference. `example` is its last part, which must match `resource`. */
export function regionalArn(service: string, resource: RegExp, example: string): Check {
  const pattern = new RegExp(`^arn:aws[a-z-]*:${service}:[a-z0-9-]+:\\d{12}:(${resource.source})$`);
  return orToken(
    matching(`an ARN without wildcards, such as arn:aws:${service}:eu-west-1:123456789012:${example}`, pattern),
  );
}
