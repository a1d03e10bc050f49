import localforage from 'localforage';
import schema from '../../../schema/pb_schema.json';
import * as lib from '../../../src/index.js';
import * as images from './images.js';

Object.assign(window, images, { lib, schema, localforage });
