import PocketBase, * as sdk from 'pocketbase';
import Offline from 'pocketbase-offline';

Object.assign(window, { PocketBase, sdk, Offline });
