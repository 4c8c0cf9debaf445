# An ultra-wideband tag that measures its distance to anchors at known places indoors.
# It needs no start pose. docs/settings.md lists every setting.
/**:
  ros__parameters:
    # Constant velocity in the plane, for a tag that may move in any direction. On a wheeled robot,
    # use `planar` and add its odometry. For height, use `spatial` and anchors at several heights.
    model: point

    # Topics without a leading slash follow the node's namespace.
    sensors:
      uwb:
        type: range  # sensor_msgs/Range, whose header.frame_id names the anchor.
        topic: range
        # The tag is carried 1 m above the floor.
        mount: [0.0, 0.0, 1.0, 0.0, 0.0, 0.0]
        # Replace these with x, y and z of your anchors in the map frame: three or more, not in line.
        beacons:
          anchor_0: [0.0, 0.0, 2.5]
          anchor_1: [10.0, 0.0, 2.5]
          anchor_2: [10.0, 8.0, 2.5]
          anchor_3: [0.0, 8.0, 2.5]
