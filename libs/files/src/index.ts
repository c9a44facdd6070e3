export { Files, stampOf, type FileContents } from './files.js';
export { giveToFolderOwner, makeFolder } from './owner.js';
