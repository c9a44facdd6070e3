import { writeFileSync } from 'node:fs';
import { SettingsSchema } from '../libs/settings/src/schema.js';
import { shapeOf } from '../libs/settings/src/shape.js';
import { bundle } from './bundle.js';

await bundle();
writeFileSync(
  'dist/settings.schema.json',
  `${JSON.stringify({ title: 'keycloak-sts settings', ...shapeOf(SettingsSchema) }, null, 2)}\n`,
);
