package kernel

// Dual FISTA for total variation alone, fused. The dual point is q, and p is its extrapolation.
// A row named "left" starts one pixel early. The rows of the image must end in a copy of their last
// pixel, which makes the difference across the edge zero. The slices later and muchLater are only prefetched.

// tvAscend2D takes a dual step from old, which is the last p. The new p may be old, or q if there is no inertia.
//
//kernel:vector
func tvAscend2D[T Float](px, py, qx, qy, oldX, oldY, x, belowX, step, later []T, scaleY, radius, inertia T) {
	for i := range px {
		prefetchAlong(later)
		vx := fma(step[i], x[i+1]-x[i], oldX[i])
		vy := fma(step[i], scaleY*(belowX[i]-x[i]), oldY[i])
		factor := radius / max(sqrt(fma(vx, vx, vy*vy)), radius)
		moveDual(px, qx, i, vx*factor, inertia)
		moveDual(py, qy, i, vy*factor, inertia)
	}
}

//kernel:vector
func tvAscend3D[T Float](px, py, pz, qx, qy, qz, oldX, oldY, oldZ, x, belowX, behindX, step, later, muchLater []T, scaleY, scaleZ, radius, inertia T) {
	for i := range px {
		prefetchAlong(later)
		prefetchAlong(muchLater)
		vx := fma(step[i], x[i+1]-x[i], oldX[i])
		vy := fma(step[i], scaleY*(belowX[i]-x[i]), oldY[i])
		vz := fma(step[i], scaleZ*(behindX[i]-x[i]), oldZ[i])
		factor := radius / max(sqrt(fma(vx, vx, fma(vy, vy, vz*vz))), radius)
		moveDual(px, qx, i, vx*factor, inertia)
		moveDual(py, qy, i, vy*factor, inertia)
		moveDual(pz, qz, i, vz*factor, inertia)
	}
}

func moveDual[T Float](p, q []T, i int, next, inertia T) {
	p[i] = fma(inertia, next-q[i], next)
	q[i] = next
}

// tvImage2D is the image of a dual point, clip(z − s∇ᵀq).
//
//kernel:vector
func tvImage2D[T Float](x, z, s, leftQX, qy, aboveQY, later []T, scaleY, low, high T) {
	for i := range x {
		prefetchAlong(later)
		x[i] = clip(fma(-s[i], fma(scaleY, aboveQY[i]-qy[i], leftQX[i]-leftQX[i+1]), z[i]), low, high)
	}
}

//kernel:vector
func tvImage3D[T Float](x, z, s, leftQX, qy, aboveQY, qz, beforeQZ, later []T, scaleY, scaleZ, low, high T) {
	for i := range x {
		prefetchAlong(later)
		x[i] = clip(fma(-s[i], tvAdjoint(leftQX, qy, aboveQY, qz, beforeQZ, i, scaleY, scaleZ), z[i]), low, high)
	}
}

// tvAddAdjoint adds ∇ᵀq to adjoint.
//
//kernel:vector
func tvAddAdjoint[T Float](adjoint, leftQX, qy, aboveQY, qz, beforeQZ []T, scaleY, scaleZ T) {
	for i := range adjoint {
		lookAhead(leftQX)
		lookAhead(qy)
		lookAhead(qz)
		adjoint[i] += tvAdjoint(leftQX, qy, aboveQY, qz, beforeQZ, i, scaleY, scaleZ)
	}
}

func tvAdjoint[T Float](leftQX, qy, aboveQY, qz, beforeQZ []T, i int, scaleY, scaleZ T) T {
	return fma(scaleZ, beforeQZ[i]-qz[i], fma(scaleY, aboveQY[i]-qy[i], leftQX[i]-leftQX[i+1]))
}

// tvStepSize gives each dual pixel the longest safe step, and none where s is 0, outside the image.
// Spread is twice the sum of the squared scales.
//
//kernel:vector
func tvStepSize[T Float](step, s, belowS, behindS []T, spread T) {
	for i := range step {
		step[i] = pick(s[i] > 0, 1/max(spread*(s[i]+max(s[i+1], max(belowS[i], behindS[i]))), 1e-30), 0)
	}
}

// tvGap returns the duality gap at the point, its total variation, and how far that exceeds the one of x.
//
//kernel:vector
func tvGap[T Float](qx, qy, qz, point, belowPoint, behindPoint, x, belowX, behindX []T, scaleY, scaleZ, radius T) (gap, value, change float64) {
	for i := range qx {
		ax, ay, az := x[i+1]-x[i], scaleY*(belowX[i]-x[i]), scaleZ*(behindX[i]-x[i])
		cx, cy, cz := point[i+1]-point[i], scaleY*(belowPoint[i]-point[i]), scaleZ*(behindPoint[i]-point[i])
		before, after := sqrt(fma(ax, ax, fma(ay, ay, az*az))), sqrt(fma(cx, cx, fma(cy, cy, cz*cz)))
		growth := fma(cx-ax, cx+ax, fma(cy-ay, cy+ay, (cz-az)*(cz+az)))
		gap += shortSum(fma(radius, after, -fma(qx[i], cx, fma(qy[i], cy, qz[i]*cz))))
		value += shortSum(after)
		change += shortSum(growth / (before + after + 1e-30))
	}
	return
}

// tvBareGap is tvGap without x.
//
//kernel:vector
func tvBareGap[T Float](qx, qy, qz, point, belowPoint, behindPoint []T, scaleY, scaleZ, radius T) (gap, value float64) {
	for i := range qx {
		cx, cy, cz := point[i+1]-point[i], scaleY*(belowPoint[i]-point[i]), scaleZ*(behindPoint[i]-point[i])
		after := sqrt(fma(cx, cx, fma(cy, cy, cz*cz)))
		gap += shortSum(fma(radius, after, -fma(qx[i], cx, fma(qy[i], cy, qz[i]*cz))))
		value += shortSum(after)
	}
	return
}
