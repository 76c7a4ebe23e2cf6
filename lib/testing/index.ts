export { type Synthesized, synthesize, type TerraformJson, testApp } from './synthesize';
