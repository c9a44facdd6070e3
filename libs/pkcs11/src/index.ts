export { HsmKey } from './hsm-key.js';
