import localforage from 'localforage';
import schema from '../../../schema/pb_schema.json';
import * as lib from '../../../src/index.js';

Object.assign(window, { lib, schema, localforage });
