// Each way to grant each resource, under each type of credentials, with the policies that come of it.
import { Bucket, type CredentialType, Key, Queue, Secret, Table, Topic } from 'grantline/aws';
import { asUser, awsFixture } from '../fixture';
import { iamPrincipal, type Policies, principalOf } from './evaluate';
import type { OPERATIONS, Target } from './operations';

const CLASSES = { Bucket, Queue, Topic, Table, Key, Secret };
const READ_WRITE = { grantRead: ['read'], grantWrite: ['write'], grantReadWrite: ['read', 'write'] };

/** By method, the verbs that it gives. */
const METHODS: Record<keyof typeof OPERATIONS, Record<string, string[]>> = {
  Bucket: {
    ...READ_WRITE,
    'grantRead versions': ['read', 'read-versions'],
    'grantWrite versions': ['write', 'erase-versions'],
    'grantReadWrite versions': ['read', 'write', 'read-versions', 'erase-versions'],
  },
  Queue: { grantSend: ['send'], grantConsume: ['consume'] },
  Topic: { grantPublish: ['publish'], grantSubscribe: ['subscribe'] },
  Table: READ_WRITE,
  Key: { grantEncrypt: ['encrypt'], grantDecrypt: ['decrypt'], grantEncryptDecrypt: ['encrypt', 'decrypt'] },
  Secret: READ_WRITE,
};

export const TYPES = ['assumed_role', 'federation_token', 'iam_user', 'web_identity', 'pod_identity'] as const;

export interface Granted {
  readonly kind: keyof typeof OPERATIONS;
  readonly label: string;
  readonly verbs: readonly string[];
  readonly target: Target;
  /** Resources with a similar name, and a similar folder. */
  readonly neighbours: readonly Target[];
  readonly policies: Policies;
}

/** One app, with a workload for each grant. */
export function everyGrant(type: CredentialType): Granted[] {
  const { aws, workload, synth } = awsFixture(asUser, { cluster: { eksName: 'eu-1' } });
  const key = new Key(aws, 'data');
  let count = 0;
  const grants = (Object.keys(METHODS) as Granted['kind'][]).flatMap((kind) =>
    (kind === 'Key' ? [false] : [false, true]).flatMap((isEncrypted) => {
      const name = `${kind.toLowerCase()}-${Number(isEncrypted)}`;
      const resource: any = CLASSES[kind].existing(aws, name, isEncrypted ? { key } : {});
      return Object.entries(METHODS[kind]).flatMap(([call, verbs]) =>
        (kind === 'Bucket' ? ['', 'user-1/'] : ['']).map((folder) => {
          const [who, [method, versions]] = [workload(`w${count++}`), call.split(' ')];
          aws.useCredentials(who, { type });
          resource[method!](who, { ...(folder && { prefix: folder }), ...(versions && { versions: true }) });
          const target = { name, folder, key: isEncrypted ? 'data' : undefined };
          const neighbours = [{ ...target, name: `${name}0` }, ...(folder ? [{ ...target, folder: 'user-10/' }] : [])];
          return { kind, label: `${name} ${call} ${folder}`, verbs, target, neighbours, who };
        }),
      );
    }),
  );
  const output = synth();
  return grants.map(({ who, ...grant }) => {
    const path = output.access.grants.find((each) => each.who === who.id)!.credentialPath;
    const policies = path ? principalOf(output, path) : iamPrincipal(output, 'role', `prod_eu-1_shop_${who.name}`);
    return { ...grant, policies };
  });
}
