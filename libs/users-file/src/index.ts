export { hashPassword } from './password-hash.js';
export { UsersFileSource } from './users-file.js';
