export { type AccessMatchers, accessMatchers } from './matchers';
export { synthesize, type Synthesized, type TerraformJson, testApp } from './synthesize';
