"""From files to a checked velocity field on a grid."""
