"""The filters whose belief is a set of weighted states: particles, or the cells of a grid."""
