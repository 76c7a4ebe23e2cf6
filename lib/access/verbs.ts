interface Verb {
  /** How it stands before a target in a sentence. */
  readonly phrase?: string;
  /** The single things that it allows, where those are several. */
  readonly actions?: readonly string[];
}

/** A verb that is not listed stands alone, and is shown as it is. */
const VERBS = new Map<string, Verb>(
  Object.entries({
    read: {},
    write: {},
    'read-write': { phrase: 'read and write', actions: ['read', 'write'] },
    owner: { phrase: 'own', actions: ['read', 'write', 'publish', 'consume', 'owner'] },
    'read-versions': { phrase: 'read old versions in' },
    'erase-versions': { phrase: 'erase old versions in' },
    call: {},
    use: {},
    assume: {},
    sign: { phrase: 'sign with' },
    verify: { phrase: 'verify with' },
    send: { phrase: 'send to' },
    subscribe: { phrase: 'subscribe to' },
    publish: { phrase: 'publish to' },
    consume: { phrase: 'consume from' },
    'publish-consume': { actions: ['publish', 'consume'] },
    encrypt: { phrase: 'encrypt with' },
    decrypt: { phrase: 'decrypt with' },
    'encrypt-decrypt': { actions: ['encrypt', 'decrypt'] },
    'access-token': { phrase: 'get access tokens of' },
    key: { phrase: 'get keys of' },
    identify: { phrase: 'identify itself by' },
    exchange: { phrase: 'act for the people of' },
  }),
);

export const KNOWN_VERBS: readonly string[] = [...VERBS.keys()];

/** `read-write` is `read` and `write`. Raw paths and IAM statements list theirs: `list+read`, `s3:A,s3:B`. */
export function actionsOf(verb: string): readonly string[] {
  return VERBS.get(verb)?.actions ?? verb.split(/[+,]/);
}

export function verbPhrase(verb: string): string {
  return VERBS.get(verb)?.phrase ?? verb;
}
