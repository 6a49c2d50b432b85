/** What the layout of a chart and its drawing must agree on, in pixels. */

/** The strip of a figure that has its name and count. */
export const HEADER_HEIGHT = 30;

/** A line of an edge's label. */
export const LINE_HEIGHT = 13;
