"""The least browser that WebKitWebDriver can drive. WebKitGTK's own keeps nothing on disk under automation."""

import argparse

import gi

gi.require_versions({'Gtk': '3.0', 'WebKit2': '4.1'})
from gi.repository import Gtk, WebKit2


class Browser:
    def __init__(self, proxy, profile):
        if profile:
            storage = WebKit2.WebsiteDataManager(base_data_directory=profile, base_cache_directory=profile)
        else:
            storage = WebKit2.WebsiteDataManager.new_ephemeral()
        loopback_only = WebKit2.NetworkProxySettings(proxy, ['127.0.0.1'])
        storage.set_network_proxy_settings(WebKit2.NetworkProxyMode.CUSTOM, loopback_only)
        self.context = WebKit2.WebContext(website_data_manager=storage)
        self.context.connect('automation-started', self.greet_driver)
        self.context.set_automation_allowed(True)

    def greet_driver(self, _context, session):
        about = WebKit2.ApplicationInfo()
        about.set_name('pocketbase-offline-tests')
        session.set_application_info(about)
        session.connect('create-web-view', self.open_tab)

    def open_tab(self, _session):
        tab = WebKit2.WebView(web_context=self.context, is_controlled_by_automation=True)
        frame = Gtk.Window(child=tab)
        tab.connect('close', lambda _tab: frame.destroy())
        tab.load_html('')
        frame.show_all()
        return tab


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument('--proxy', required=True, help='takes every request that is not for 127.0.0.1')
parser.add_argument('--profile', help='the folder for storage; without it, the window is private')
browser = Browser(**vars(parser.parse_args()))
Gtk.main()
