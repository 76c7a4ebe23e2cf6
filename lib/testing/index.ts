export type { Manifest } from '../core/model/manifest';
export type { Resource, StoreEntry } from './asked';
export { type AccessMatchers, accessMatchers, type Question, type Verdict, type Who } from './matchers';
export { synthesize, type Synthesized, type TerraformJson, testApp } from './synthesize';
