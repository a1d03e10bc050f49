export * from '../../engine/libraries/languages.js';
