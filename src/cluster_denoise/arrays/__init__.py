"""Arrays, tiles and compilation: what every filter stands on."""
