import { CLASSIFIED } from './classified';
import { type Edit, expectVerdicts } from './edit';

const edits = Object.entries(CLASSIFIED).filter((entry): entry is [string, Edit] => typeof entry[1] !== 'string');

test.each(edits)('the gate judges an edit of %s', (_prop, edit) => expectVerdicts(edit));
