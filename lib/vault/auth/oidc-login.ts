import { issuerPath, url } from '../../core/checks/addresses';
import { certificates } from '../../core/checks/certificates';
import {
  all,
  type Check,
  known,
  listOf,
  matching,
  object,
  optional,
  recordOf,
  text,
  word,
} from '../../core/checks/props';
import { type SecretInput, secretInput } from '../../core/constructs/secret-input';

/** People log in through an OpenID Connect provider. */
export interface OidcLogin {
  /** Exactly as in the tokens' `iss`. Vault must be able to reach it during the deploy. */
  readonly issuer: string;
  /**
   * The PEM certificate of the CA that signed the provider's certificate.
   * @default the trust store of Vault's system
   */
  readonly ca?: string;
  /** Vault's own client at the provider. */
  readonly clientId: string;
  readonly clientSecret: SecretInput;
  /**
   * The claim that holds a Person's name. Choose one that people cannot set for themselves.
   * @default 'sub'
   */
  readonly userClaim?: string;
  /**
   * The claim that lists the names of a person's groups, or a JSON pointer to it. Every Group needs it.
   * @default groups are not read
   */
  readonly groupsClaim?: string;
  /**
   * Claims that every token must hold, such as the tenant at a provider that serves many: `{ hd: 'example.com' }`.
   * @default none
   */
  readonly requiredClaims?: Readonly<Record<string, string>>;
  /**
   * What Vault asks for besides `openid`, so that the provider sends those claims.
   * @default nothing
   */
  readonly scopes?: readonly string[];
  /** @default those of Vault's command line and of its web interface */
  readonly redirectUris?: readonly string[];
}

export const oidcLogin: Check = object<OidcLogin>({
  issuer: all(url, issuerPath),
  ca: optional(certificates),
  clientId: word,
  clientSecret: secretInput,
  userClaim: optional(all(word, known, matching('the name of a claim, not a JSON pointer', /^[^/]/))),
  groupsClaim: optional(all(word, known)),
  requiredClaims: optional(recordOf(text, text)),
  scopes: optional(all(known, listOf(matching('one scope, without spaces', /^\S+$/)))),
  redirectUris: optional(listOf(url, 1)),
});
