import type { IConstruct } from 'constructs';
import { all, type Check, known, matching, pasted } from '../../core/checks/props';
import { addWarning } from '../../core/synth/record';

/** A group of regions with accounts, an IAM and a domain of its own. */
interface Partition {
  readonly name: string;
  /** How its regions start. */
  readonly prefix: string;
  readonly domain: string;
  /** IAM accepts only requests that are signed for this region. */
  readonly iamRegion: string;
}

const COMMERCIAL: Partition = { name: 'aws', prefix: '', domain: 'amazonaws.com', iamRegion: 'us-east-1' };
const OTHERS: readonly Partition[] = [
  { name: 'aws-cn', prefix: 'cn-', domain: 'amazonaws.com.cn', iamRegion: 'cn-north-1' },
  { name: 'aws-us-gov', prefix: 'us-gov-', domain: 'amazonaws.com', iamRegion: 'us-gov-west-1' },
  { name: 'aws-eusc', prefix: 'eusc-', domain: 'amazonaws.eu', iamRegion: 'eusc-de-east-1' },
  { name: 'aws-iso', prefix: 'us-iso-', domain: 'c2s.ic.gov', iamRegion: 'us-iso-east-1' },
  { name: 'aws-iso-b', prefix: 'us-isob-', domain: 'sc2s.sgov.gov', iamRegion: 'us-isob-east-1' },
  { name: 'aws-iso-e', prefix: 'eu-isoe-', domain: 'cloud.adc-e.uk', iamRegion: 'eu-isoe-west-1' },
  { name: 'aws-iso-f', prefix: 'us-isof-', domain: 'csp.hci.ic.gov', iamRegion: 'us-isof-south-1' },
];

export function partitionOf(region: string): Partition {
  return OTHERS.find(({ prefix }) => region.startsWith(prefix)) ?? COMMERCIAL;
}

export function serviceUrl(service: string, region: string): string {
  return `https://${service}.${region}.${partitionOf(region).domain}`;
}

const REGION = /(?:[a-z]{2}|eusc)(?:-[a-z]+)+-\d+/.source;

/** The region in one of AWS's own host names, after the service's name: `sts.us-east-2.vpce.amazonaws.com`. */
export function regionInUrl(url: string | undefined, service: string): string | undefined {
  const [, found, domain = ''] = new RegExp(`[/.]${service}(?:-fips)?\\.(${REGION})\\.([^/:]+)`).exec(url ?? '') ?? [];
  return found && `.${domain}`.endsWith(`.${partitionOf(found).domain}`) ? found : undefined;
}

/** The commercial regions from before March 2019. An account has to enable each later one. */
const ALWAYS_ENABLED =
  /^(us-(east|west)-[12]|ca-central-1|sa-east-1|eu-(west-[123]|central-1|north-1)|ap-(south-1|northeast-[123]|southeast-[12]))$/;

export function isOptIn(region: string): boolean {
  return partitionOf(region) === COMMERCIAL && !ALWAYS_ENABLED.test(region);
}

export const region: Check = all(
  known,
  pasted(
    matching('a region such as eu-west-1, which is neither a zone nor the name of a city', new RegExp(`^${REGION}$`)),
    (name) => name.toLowerCase(),
  ),
);

/** AWS opens new regions, so this goes by the form of their names and not by a list. */
export function warnOfUnusualRegion(scope: IConstruct, name: string): void {
  if (/^(?!uk-).+-(central|north|south|(north|south)?(east|west))-[1-9]$/.test(name)) return;
  addWarning(scope, 'unknown-region', `region is "${name}", which is unlike any region of AWS`, 'check its spelling');
}
