export { type AccessMatchers, accessMatchers } from './matchers';
export { type Synthesized, synthesize, type TerraformJson, testApp } from './synthesize';
