"""Device drivers: for each device a pure codec and a thin I/O loop. No eLDA policy lives here."""
