import { sqliteTable, text } from 'drizzle-orm/sqlite-core';
import localforage from 'localforage';
import schema from '../../../schema/pb_schema.json';
import * as lib from '../../../src/index.js';
import * as images from './images.js';
import * as workers from './workers.js';

const notes = sqliteTable('notes', { text: text() });

Object.assign(window, images, workers, { lib, schema, localforage, notes });
